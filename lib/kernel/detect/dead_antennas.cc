// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/detect/dead_antennas.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <numeric>

namespace gr::otfs::kernel {
namespace {

constexpr double silent_share = 1e-6; // of the highest floor
constexpr double echo_level = 10;     // over the map's mean
constexpr double dead_share = 0.01;   // of the best antenna's SNR
// Between two live antennas, the roots of an echo's SNR differ by this once in 10^7 frames.
constexpr double significant_gap = 5.5;

OTFS_CLONES void add_powers(float* out, const cfloat* map, int count, float share, bool first)
{
    const auto* parts = reinterpret_cast<const float*>(map);
#pragma omp simd
    for (int i = 0; i < count; ++i)
        out[i] = (first ? 0 : out[i]) +
                 share * (parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]);
}

} // namespace

void mean_powers(span<const cfloat> maps, span<float> powers)
{
    const float share = float(powers.size()) / float(maps.size());
    for (const cfloat* map = maps.begin(); map != maps.end(); map += powers.size())
        add_powers(powers.data(), map, int(powers.size()), share, map == maps.begin());
}

dead_antennas find_dead_antennas(span<const cfloat> maps, int antennas)
{
    if (antennas == 1)
        return {};
    const int len = int(maps.size() / antennas);
    std::vector<float> powers(len);
    mean_powers(maps, powers);
    std::vector<double> floors(antennas), snrs(antennas);
    for (int i = 0; i < antennas; ++i)
        floors[i] = energy(&maps[std::ptrdiff_t(i) * len], len);
    const auto level =
        float(echo_level * std::accumulate(floors.begin(), floors.end(), 0.0) / antennas / len);

    double cells = 0;
    for (int cell = 0; cell < len; ++cell)
        if (powers[cell] > level) {
            ++cells;
            for (int i = 0; i < antennas; ++i)
                snrs[i] += std::norm(maps[std::ptrdiff_t(i) * len + cell]);
        }
    const double silence = silent_share * *std::max_element(floors.begin(), floors.end());
    dead_antennas dead;
    for (int i = 0; i < antennas; ++i) {
        if (floors[i] < silence)
            dead.silent.push_back(i);
        snrs[i] = floors[i] > silence
                      ? snrs[i] * (len - cells) / std::fmax(floors[i] - snrs[i], 1e-7 * floors[i])
                      : 0;
    }

    const double best = *std::max_element(snrs.begin(), snrs.end());
    const double noise_alone = cells + 4 * std::sqrt(cells) + 2;
    for (int i = 0; i < antennas; ++i)
        if (floors[i] < silence || (snrs[i] < noise_alone + dead_share * best &&
                                    std::sqrt(best) - std::sqrt(snrs[i]) > significant_gap))
            dead.all.push_back(i);
    return dead;
}

} // namespace gr::otfs::kernel
