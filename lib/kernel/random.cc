// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/random.h"

#include <array>

namespace gr::otfs::kernel {

void add_noise(cfloat* signal, int count, double power, uint64_t seed, uint64_t first)
{
    constexpr size_t angles = 4096;
    static const auto phasors = [] {
        std::array<cfloat, angles> table;
        for (size_t i = 0; i < angles; ++i)
            table[i] = cfloat(turn(double(i) / angles));
        return table;
    }();

    if (power == 0)
        return;
    const random_words words(seed, random_words::noise);
    const auto scale = static_cast<float>(-power);
    for (int i = 0; i < count; ++i) {
        // Box-Muller: the high bits give the radius and the low bits the angle.
        const uint64_t word = words[first + i];
        const float uniform = static_cast<float>(int64_t(word >> 16) + 1) * 0x1p-48F;
        signal[i] += std::sqrt(scale * std::log(uniform)) * phasors[word % angles];
    }
}

} // namespace gr::otfs::kernel
