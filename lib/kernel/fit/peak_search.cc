// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/peak_search.h"
#include "kernel/detect/phases.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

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

double mean_from_median(std::vector<float>& powers)
{
    const auto middle = powers.begin() + std::ptrdiff_t(powers.size() / 2);
    std::nth_element(powers.begin(), middle, powers.end());
    return *middle / std::log(2.0);
}

bool stronger(const echo& a, const echo& b) { return std::norm(a.gain) > std::norm(b.gain); }

} // namespace

peak_search::peak_search(const window& window) : d_window(window), d_map(window.map_len())
{
    for (int row = 0; row < window.rows(); ++row)
        for (int col = 0; col < window.cols(); ++col)
            d_centring.emplace_back(
                centring(window, window.first_delay_bin() + col, window.first_doppler_bin() + row));
}

void peak_search::load(const cfloat* map, const clutter_span& clutter)
{
    volk_32fc_x2_multiply_32fc(d_map.data(), map, d_centring.data(), d_map.size());
    // The canceller emptied these cells, so anything in them comes from subtracting echoes.
    const int static_row = -d_window.first_doppler_bin(), cols = d_window.cols();
    for (int col = 0; col < cols && clutter.covers(d_window.first_delay_bin() + col); ++col)
        d_map[static_row * cols + col] = 0;
}

double peak_search::least_floor()
{
    d_powers.clear();
    for (size_t cell = 0, step = d_map.size() / 600 + 1; cell < d_map.size(); cell += step)
        d_powers.push_back(std::norm(d_map[cell]));
    // Three standard errors of a median down.
    return mean_from_median(d_powers) * std::exp(-4.3 / std::sqrt(d_powers.size()));
}

double peak_search::ridge_floor(const echo& near)
{
    constexpr int reach = 16;
    const int cols = d_window.cols(), rows = d_window.rows();
    const auto centre = static_cast<int>(std::lround(near.doppler)) - d_window.first_doppler_bin();
    const int first = std::clamp(centre - reach, 0, std::max(rows - 2 * reach - 1, 0));
    const axis delays(near.delay - d_window.first_delay_bin(), cols);
    const auto taps = delays.weights(delays.place, true);
    d_powers.clear();
    for (int row = first; row < std::min(first + 2 * reach + 1, rows); ++row) {
        cfloat value = 0;
        for (int i = 0; i < delays.count; ++i)
            value += taps[i] * d_map[row * cols + delays.first + i];
        d_powers.push_back(std::norm(value));
    }
    return mean_from_median(d_powers);
}

std::vector<echo> peak_search::coarse_peaks(double power, size_t max_count)
{
    const int cols = d_window.cols(), count = d_window.map_len() - cols - 1;
    d_powers.resize(count);
    lattice_powers(d_powers.data(), d_map.data(), cols, count);

    std::vector<echo> peaks;
    const auto level = static_cast<float>(power);
    for (int cell = 0; cell < count; ++cell) {
        const float here = d_powers[cell];
        if (here <= level || cell % cols == cols - 1)
            continue;
        // Neighbouring cells see the same peak, and it needs polishing only once.
        const auto beaten = [&](int other) {
            return other >= 0 && other < count && other % cols != cols - 1 &&
                   d_powers[other] > here;
        };
        if (beaten(cell - 1) || beaten(cell + 1) || beaten(cell - cols) || beaten(cell + cols))
            continue;
        const cfloat* at = &d_map[cell];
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
    }
    const auto kept = peaks.begin() + std::ptrdiff_t(std::min(max_count, peaks.size()));
    std::partial_sort(peaks.begin(), kept, peaks.end(), stronger);
    peaks.erase(kept, peaks.end());
    return peaks;
}

echo peak_search::polish(const echo& start) const
{
    const int cols = d_window.cols();
    axis delays(start.delay - d_window.first_delay_bin(), cols);
    axis dopplers(start.doppler - d_window.first_doppler_bin(), d_window.rows());
    const cfloat* patch = &d_map[dopplers.first * cols + delays.first];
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

std::pair<cdouble, double> peak_search::read_widely(const echo& at) const
{
    double seen = 1;
    const auto taps = [&seen](double place, int cells) {
        constexpr int reach = 48;
        const int first = std::max(static_cast<int>(place) - reach, 0);
        samples weights(std::min(2 * reach + 2, cells - first));
        for (size_t i = 0; i < weights.size(); ++i)
            weights[i] = static_cast<float>(sinc(first + double(i) - place));
        seen *= energy(weights.data(), int(weights.size()));
        return std::pair(first, weights);
    };
    const int cols = d_window.cols();
    const auto [col, across] = taps(at.delay - d_window.first_delay_bin(), cols);
    const auto [row, down] = taps(at.doppler - d_window.first_doppler_bin(), d_window.rows());
    cdouble sum = 0;
    for (size_t i = 0; i < down.size(); ++i)
        sum += cdouble(down[i]) *
               inner(&d_map[(row + i) * cols + col], across.data(), int(across.size()));
    return { sum / seen, std::max(1 - seen, 0.0) };
}

} // namespace gr::otfs::kernel
