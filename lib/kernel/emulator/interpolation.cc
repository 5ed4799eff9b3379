// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/emulator/interpolation.h"
#include "kernel/dsp/numbers.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int length = interpolation::length;
constexpr int fractions = 256;

//! A sinc under a window that is nearly Kaiser's.
auto make_table()
{
    constexpr double beta = 9;
    std::array<std::array<float, length>, fractions + 1> table{};
    for (int row = 0; row <= fractions; ++row)
        for (int tap = 0; tap < length; ++tap) {
            const double distance = tap + 1 - length / 2.0 - double(row) / fractions;
            const double height = std::sqrt(1 - std::pow(2 * distance / length, 2));
            table[row][tap] = float(sinc(distance) * std::exp(beta * (height - 1)));
        }
    return table;
}

} // namespace

interpolation::interpolation(double half_steps)
{
    static const auto table = make_table();
    const double whole = std::floor(half_steps), place = (half_steps - whole) * fractions;
    const int row = std::min(int(place), fractions - 1);
    const auto beyond = float(place - row);
    first = int64_t(whole) - (length / 2 - 1);
    for (int tap = 0; tap < length; ++tap)
        taps[tap] = table[row][tap] + beyond * (table[row + 1][tap] - table[row][tap]);
}

} // namespace gr::otfs::kernel
