// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/peaks.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <cstdint>
#include <cstring>

namespace gr::otfs::kernel {

OTFS_WIDE_CLONES float largest_power(planar_ptr values, int count)
{
    // Powers order as their bits do, and the largest of integers vectorises without -ffast-math.
    int32_t largest = 0;
    for (int i = 0; i < count; ++i) {
        const float power = values.re[i] * values.re[i] + values.im[i] * values.im[i];
        int32_t bits = 0;
        std::memcpy(&bits, &power, sizeof bits);
        largest = std::max(largest, bits);
    }
    float power = 0;
    std::memcpy(&power, &largest, sizeof power);
    return power;
}

int place_of(float power, planar_ptr values, int count)
{
    constexpr int batch = 32;
    power *= 1 - 1e-6F;
    int i = 0;
    while (i + batch < count && largest_power(values + i, batch) < power)
        i += batch;
    while (i + 1 < count && std::norm(cfloat(values.re[i], values.im[i])) < power)
        ++i;
    return i;
}

} // namespace gr::otfs::kernel
