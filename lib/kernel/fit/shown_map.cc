// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/shown_map.h"
#include "kernel/detect/dead_antennas.h"

#include <algorithm>

namespace gr::otfs::kernel {

void combine_antennas(span<const cfloat> maps, span<cfloat> out)
{
    if (maps.size() == out.size()) {
        std::copy(maps.begin(), maps.end(), out.begin());
        return;
    }
    std::vector<float> powers(out.size());
    mean_powers(maps, powers);
    std::transform(
        powers.begin(), powers.end(), out.begin(), [](float power) { return std::sqrt(power); });
}

void restore_targets(const window& window, const report& found, span<cfloat> map)
{
    constexpr int reach = 3;
    for (const estimate& target : found.targets) {
        const double x = target.delay + found.info.offset_bins - window.first_delay_bin();
        const double y = target.doppler - window.first_doppler_bin();
        const auto near = [](double place, int cells) {
            const auto cell = int(std::lround(place));
            return std::pair(std::max(cell - reach, 0), std::min(cell + reach + 1, cells));
        };
        const auto [top, bottom] = near(y, window.rows());
        const auto [left, right] = near(x, window.cols());
        for (int row = top; row < bottom; ++row)
            for (int col = left; col < right; ++col) {
                const double squared_bins = (col - x) * (col - x) + (row - y) * (row - y);
                cfloat& cell = map[row * window.cols() + col];
                cell =
                    float(std::sqrt(std::norm(cell) + std::norm(target.gain) *
                                                          std::exp(-pi * pi / 3 * squared_bins)));
            }
    }
}

} // namespace gr::otfs::kernel
