// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/random.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <array>
#include <cstring>

namespace gr::otfs::kernel {
namespace {

constexpr int run_len = 64;
using run = std::array<float, run_len>;

// The logarithm of a positive number, to single precision. The C library's does not vectorise, and
// VOLK's can give a number just under 1 the wrong sign.
[[gnu::always_inline]] inline float logarithm(float x)
{
    constexpr int32_t root_half_bits = 0x3F3504F3;
    int32_t bits = 0;
    std::memcpy(&bits, &x, sizeof x);
    const int32_t exponent = (bits - root_half_bits) >> 23;
    bits -= exponent * (1 << 23);
    std::memcpy(&x, &bits, sizeof x);
    const float s = (x - 1) / (x + 1), square = s * s;
    const float series = 2 + square * (2.0F / 3 + square * (2.0F / 5 + square * (2.0F / 7)));
    return static_cast<float>(exponent) * 0.69314718F + s * series;
}

constexpr size_t angle_count = 4096;
using angle_run = std::array<uint32_t, run_len>;

// Box-Muller: the high bits give the radius and the low bits the angle.
OTFS_WIDE_CLONES void draw(random_words words, uint64_t first, run& uniforms, angle_run& angles)
{
#pragma omp simd
    for (int i = 0; i < run_len; ++i) {
        const uint64_t word = words[first + i];
        uniforms[i] = static_cast<float>(int64_t(word >> 16) + 1) * 0x1p-48F;
        angles[i] = word % angle_count;
    }
}

OTFS_CLONES void uniform_to_rayleigh(run& values, float power)
{
#pragma omp simd
    for (int i = 0; i < run_len; ++i)
        values[i] = std::sqrt(-power * logarithm(values[i]));
}

} // namespace

void add_noise(cfloat* signal, int count, double power, uint64_t seed, uint64_t first)
{
    static const auto phasors = [] {
        std::array<cfloat, angle_count> table;
        for (size_t i = 0; i < angle_count; ++i)
            table[i] = cfloat(turn(double(i) / angle_count));
        return table;
    }();

    if (power == 0)
        return;
    const random_words words(seed, random_words::noise);
    run radii;
    angle_run angles;
    for (int done = 0; done < count; done += run_len) {
        draw(words, first + done, radii, angles);
        uniform_to_rayleigh(radii, static_cast<float>(power));
        for (int i = 0; i < std::min(run_len, count - done); ++i)
            signal[done + i] += radii[i] * phasors[angles[i]];
    }
}

} // namespace gr::otfs::kernel
