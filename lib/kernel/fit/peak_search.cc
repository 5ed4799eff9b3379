// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/peak_search.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// A peak is at least this share of its power in a sum of neighbouring cells, which loses up to
// 2.6 dB, and at the nearest half bin, which loses 1.8 dB. Both leave room for noise.
constexpr double neighbours_share = 0.42, lattice_share = 0.52;
constexpr int patch_reach = 5;
constexpr int patch_len = 2 * patch_reach + 1;
using line = std::array<cfloat, patch_len>;

//! One axis of the patch round a peak.
struct axis {
    axis(double start, int cells)
        : place(start),
          first(std::max(static_cast<int>(std::lround(start)) - patch_reach, 0)),
          count(std::min(first + patch_len, cells) - first)
    {
    }

    //! The sinc of an echo at `at`, over its own energy if `unit_gain`, else over the root of it.
    std::array<float, patch_len> weights(double at, bool unit_gain) const
    {
        std::array<float, patch_len> weights{};
        // Off a whole bin by a hair, so that no distance is zero.
        const double nearest = std::rint(at);
        const auto fraction = static_cast<float>(at - nearest + (at == nearest ? 1e-6 : 0));
        const auto offset = static_cast<int>(first - nearest);
        float sine = std::sin(float(pi) * fraction) / float(offset % 2 ? pi : -pi), energy = 1e-12F;
        for (int i = 0; i < count; ++i, sine = -sine) {
            weights[i] = sine / (static_cast<float>(offset + i) - fraction);
            energy += weights[i] * weights[i];
        }
        const float scale = 1 / (unit_gain ? energy : std::sqrt(energy));
        for (float& weight : weights)
            weight *= scale;
        return weights;
    }

    cfloat match(const line& values, double at, bool unit_gain) const
    {
        const auto taps = weights(at, unit_gain);
        cfloat sum = 0;
        for (int i = 0; i < count; ++i)
            sum += taps[i] * values[i];
        return sum;
    }

    //! Moves to the top of a parabola through three matches.
    void climb(const line& values, double step)
    {
        const auto height = [&](double at) {
            return std::sqrt(std::norm(match(values, at, false)));
        };
        const double left = height(place - step), right = height(place + step);
        const double bend = std::max(2 * height(place) - left - right, 1e-30);
        place += std::clamp(step * (right - left) / (2 * bend), -0.3, 0.3);
    }

    double place;
    int first, count;
};

// The best of a cell and of the three half-way points to its right and below, at equal noise.
OTFS_CLONES void lattice_powers(float* out, const cfloat* map, int cols, int count)
{
    const auto* here = reinterpret_cast<const float*>(map);
    const float* below = here + 2 * std::ptrdiff_t(cols);
#pragma omp simd
    for (int cell = 0; cell < count; ++cell) {
        const int i = 2 * cell;
        const float re = here[i], im = here[i + 1];
        const float right_re = re + here[i + 2], right_im = im + here[i + 3];
        const float down_re = re + below[i], down_im = im + below[i + 1];
        const float both_re = right_re + below[i] + below[i + 2];
        const float both_im = right_im + below[i + 1] + below[i + 3];
        const float on = re * re + im * im, both = (both_re * both_re + both_im * both_im) / 4;
        const float right = (right_re * right_re + right_im * right_im) / 2;
        const float down = (down_re * down_re + down_im * down_im) / 2;
        const float straight = right > down ? right : down, other = on > both ? on : both;
        out[cell] = straight > other ? straight : other;
    }
}

// The power that an echo at a whole or half bin would explain of the patch round it.
float lattice_match(const cfloat* map, const window& window, const echo& place)
{
    const axis delays(place.delay - window.first_delay_bin(), window.cols());
    const axis dopplers(place.doppler - window.first_doppler_bin(), window.rows());
    const auto across = delays.weights(delays.place, false),
               down = dopplers.weights(dopplers.place, false);
    cfloat sum = 0;
    for (int j = 0; j < dopplers.count; ++j) {
        if (std::abs(down[j]) < 1e-3F)
            continue;
        cfloat row = 0;
        for (int i = 0; i < delays.count; ++i)
            row += across[i] * map[(dopplers.first + j) * window.cols() + delays.first + i];
        sum += down[j] * row;
    }
    return std::norm(sum);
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

double peak_search::floor(const cfloat* map, double expected, double noise_gain)
{
    constexpr int wanted_cells = 600;
    const int step = d_window.map_len() / wanted_cells + 1;
    d_powers.clear();
    for (int cell = 0; cell < d_window.map_len(); cell += step)
        d_powers.push_back(std::norm(map[cell]));
    const double independent = d_window.map_len() / std::fmax(step, noise_gain);
    // The median of an exponential variable, raised by three of its standard errors.
    const auto limit = float(expected * (std::log(2.0) + 3 / std::sqrt(independent)));
    const auto half = std::ptrdiff_t(d_powers.size() / 2);
    if (std::count_if(d_powers.begin(), d_powers.end(), [limit](float x) { return x <= limit; }) >
        half)
        return expected;
    std::nth_element(d_powers.begin(), d_powers.begin() + half, d_powers.end());
    return d_powers[half] / std::log(2.0);
}

std::vector<echo> peak_search::coarse_peaks(const cfloat* map, double power, size_t max_count)
{
    const int cols = d_window.cols(), count = d_window.map_len() - cols - 1;
    d_powers.resize(count);
    lattice_powers(d_powers.data(), map, cols, count);

    std::vector<echo> peaks;
    const auto level = static_cast<float>(neighbours_share * power);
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
        const cfloat* at = &map[cell];
        const auto [row, col] = std::div(cell, cols);
        const double delay = d_window.first_delay_bin() + col;
        const double doppler = d_window.first_doppler_bin() + row;
        const float root_half = std::sqrt(0.5F);
        peaks.push_back(std::min({ echo{ delay, doppler, at[0] },
                                   echo{ delay + 0.5, doppler, (at[0] + at[1]) * root_half },
                                   echo{ delay, doppler + 0.5, (at[0] + at[cols]) * root_half },
                                   echo{ delay + 0.5,
                                         doppler + 0.5,
                                         (at[0] + at[1] + at[cols] + at[cols + 1]) / 2.0F } },
                                 stronger));
        if (lattice_match(map, d_window, peaks.back()) < lattice_share * power)
            peaks.pop_back();
    }
    const auto kept = peaks.begin() + std::ptrdiff_t(std::min(max_count, peaks.size()));
    std::partial_sort(peaks.begin(), kept, peaks.end(), stronger);
    peaks.erase(kept, peaks.end());
    return peaks;
}

echo peak_search::polish(const cfloat* map, const echo& start) const
{
    const int cols = d_window.cols();
    axis delays(start.delay - d_window.first_delay_bin(), cols);
    axis dopplers(start.doppler - d_window.first_doppler_bin(), d_window.rows());
    const cfloat* patch = &map[dopplers.first * cols + delays.first];
    const auto collapse =
        [&](const axis& kept, int kept_step, const axis& summed, int summed_step) {
            const auto taps = summed.weights(summed.place, true);
            line values{};
            for (int j = 0; j < summed.count; ++j)
                for (int i = 0; i < kept.count; ++i)
                    values[i] += taps[j] * patch[i * kept_step + j * summed_step];
            return values;
        };

    line values{};
    for (const double step : { 0.25, 0.08 }) {
        delays.climb(collapse(delays, 1, dopplers, cols), step);
        values = collapse(dopplers, cols, delays, 1);
        dopplers.climb(values, step);
    }
    return { d_window.first_delay_bin() + delays.place,
             d_window.first_doppler_bin() + dopplers.place,
             dopplers.match(values, dopplers.place, true) };
}

} // namespace gr::otfs::kernel
