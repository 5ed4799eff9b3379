// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/peak_search.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"
#include "kernel/fit/patch.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// A peak is at least this share of its power in a sum of neighbouring cells, which loses up to
// 2.6 dB, and at the nearest half bin, which loses 1.8 dB. Both leave room for noise.
constexpr double neighbours_share = 0.42, lattice_share = 0.52;
// Each further antenna adds nearly always this much of its noise to the power summed over them.
constexpr double noise_share = 0.7;

[[gnu::always_inline]] inline lanes larger(const lanes& a, const lanes& b) { return a > b ? a : b; }

// For four cells: the best of each and of the three half-way points to its right and below, at
// equal noise. The powers are summed over the antennas, and each fills two lanes.
[[gnu::always_inline]] inline lanes lattice_group(rows_in maps, int antennas, int cols)
{
    lanes on{}, right{}, down{}, both{};
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const cfloat* at = maps[antenna];
        const lanes here = load(at), below = load(at + cols);
        const lanes across = here + load(at + 1), under = here + below;
        const lanes all = across + below + load(at + cols + 1);
        on += here * here;
        right += across * across;
        down += under * under;
        both += all * all;
    }
    const lanes straight = larger(right + swap_parts(right), down + swap_parts(down)) * 0.5F;
    return larger(straight, larger(on + swap_parts(on), (both + swap_parts(both)) * 0.25F));
}

OTFS_CLONES void lattice_powers(float* out, rows_in maps, int antennas, int cols, int count)
{
    for (int next = 0; next < count; next += lane_count) {
        const int cell = std::min(next, count - lane_count);
        const lanes a = lattice_group({ maps.data + cell, maps.stride }, antennas, cols);
        const lanes b =
            lattice_group({ maps.data + cell + lane_count / 2, maps.stride }, antennas, cols);
        store(out + cell, lanes{ a[0], a[2], a[4], a[6], b[0], b[2], b[4], b[6] });
    }
}

OTFS_CLONES int next_over(const float* powers, int first, int count, float level)
{
    constexpr int group = 32;
    for (; first + group <= count; first += group) {
        int over = 0;
#pragma omp simd reduction(+ : over)
        for (int i = 0; i < group; ++i)
            over += powers[first + i] > level;
        if (over > 0)
            break;
    }
    while (first < count && powers[first] <= level)
        ++first;
    return first;
}

bool stronger(const echo& a, const echo& b) { return std::norm(a.gain) > std::norm(b.gain); }

} // namespace

double peak_search::floor(span<const cfloat> maps, double expected, double noise_gain)
{
    constexpr int wanted_cells = 600;
    const auto cells = int(maps.size());
    const int step = cells / wanted_cells + 1;
    d_powers.clear();
    for (int cell = 0; cell < cells; cell += step)
        d_powers.push_back(std::norm(maps[cell]));
    const double independent = cells / std::fmax(step, noise_gain);
    // The median of an exponential variable, raised by three of its standard errors.
    const auto limit = float(expected * (std::log(2.0) + 3 / std::sqrt(independent)));
    const auto half = std::ptrdiff_t(d_powers.size() / 2);
    if (std::count_if(d_powers.begin(), d_powers.end(), [limit](float x) { return x <= limit; }) >
        half)
        return expected;
    std::nth_element(d_powers.begin(), d_powers.begin() + half, d_powers.end());
    return d_powers[half] / std::log(2.0);
}

// The point of a cell's lattice with the most power, and the best beam there.
echo peak_search::best_on_lattice(const cfloat* maps, int cell) const
{
    const int cols = d_window.cols();
    const float root_half = std::sqrt(0.5F);
    std::array<antenna_vector, 4> values{};
    std::array<float, 4> powers{};
    const cfloat* at = maps + cell;
    for (int antenna = 0; antenna < d_model.array().size(); ++antenna, at += d_window.map_len()) {
        values[0][antenna] = at[0];
        values[1][antenna] = (at[0] + at[1]) * root_half;
        values[2][antenna] = (at[0] + at[cols]) * root_half;
        values[3][antenna] = (at[0] + at[1] + at[cols] + at[cols + 1]) / 2.0F;
        for (size_t point = 0; point < powers.size(); ++point)
            powers[point] += std::norm(values[point][antenna]);
    }
    const auto best = int(std::max_element(powers.begin(), powers.end()) - powers.begin());
    const auto [row, col] = std::div(cell, cols);
    const auto [direction, gain] = d_model.array().coarse_beam(values[best]);
    echo found{ d_window.first_delay_bin() + col + (best & 1 ? 0.5 : 0),
                d_window.first_doppler_bin() + row + (best & 2 ? 0.5 : 0),
                gain };
    found.direction = direction;
    return found;
}

std::vector<echo>
peak_search::coarse_peaks(const cfloat* maps, double power, double cell_noise, size_t max_count)
{
    const antenna_array& array = d_model.array();
    const int cols = d_window.cols(), count = d_window.map_len() - cols - 1;
    d_powers.resize(count);
    lattice_powers(d_powers.data(), { maps, d_window.map_len() }, array.size(), cols, count);

    std::vector<echo> peaks;
    peaks.reserve(16);
    const auto level =
        float(neighbours_share * power + noise_share * (array.size() - 1) * cell_noise);
    for (int cell = 0; (cell = next_over(d_powers.data(), cell, count, level)) < count; ++cell) {
        const float here = d_powers[cell];
        if (cell % cols == cols - 1)
            continue;
        // Neighbouring cells see the same peak, and it needs polishing only once.
        const auto beaten = [&](int other) {
            return other >= 0 && other < count && other % cols != cols - 1 &&
                   d_powers[other] > here;
        };
        if (beaten(cell - 1) || beaten(cell + 1) || beaten(cell - cols) || beaten(cell + cols))
            continue;
        const echo place = best_on_lattice(maps, cell);
        if (std::norm(place.gain) < neighbours_share * power)
            continue;
        const antenna_vector matches = patch(d_model, maps, place).matches(patch::unit_noise);
        if (std::norm(array.coarse_beam(matches).gain) >= lattice_share * power)
            peaks.push_back(place);
    }
    const auto kept = peaks.begin() + std::ptrdiff_t(std::min(max_count, peaks.size()));
    std::partial_sort(peaks.begin(), kept, peaks.end(), stronger);
    peaks.erase(kept, peaks.end());
    return peaks;
}

antenna_vector peak_search::gains_at(const cfloat* maps, const echo& place) const
{
    return patch(d_model, maps, place).matches(patch::unit_gain);
}

echo peak_search::polish(const cfloat* maps, const echo& start) const
{
    const antenna_array& array = d_model.array();
    patch near(d_model, maps, start);
    near.climb(array.steering(array.coarse_beam(near.matches(patch::unit_noise)).direction));
    const auto [direction, gain] = array.best_beam(near.matches(patch::unit_gain));
    echo found{ near.delay(), near.doppler(), gain };
    found.direction = direction;
    return found;
}

} // namespace gr::otfs::kernel
