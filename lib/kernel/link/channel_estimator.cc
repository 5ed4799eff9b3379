// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/channel_estimator.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int memory_frames = 16;
// A cell counts as empty unless its power is this many deviations over the noise's.
constexpr float significance = 6;
constexpr int pooled_cells = 9;
constexpr float pooled_threshold = 0.25F; // of one cell's: noise passes it about as seldom

float cosine(int index, double share_of_frame)
{
    return index == 0 ? 1 : float(std::sqrt(2) * std::cos(pi * index * share_of_frame));
}

//! out = base + scale * sum_i weights[i] rows[i]
OTFS_WIDE_CLONES void combine(tap_row& out,
                              const tap_row& base,
                              float scale,
                              const float* weights,
                              const tap_row* rows,
                              int count)
{
    constexpr int len = 2 * tap_row::count;
    float sums[len] = {};
    for (int row = 0; row < count; ++row)
#pragma omp simd
        for (int i = 0; i < len; ++i)
            sums[i] += weights[row] * rows[row].parts[i];
#pragma omp simd
    for (int i = 0; i < len; ++i)
        out.parts[i] = base.parts[i] + scale * sums[i];
}

} // namespace

channel_estimator::channel_estimator(int hops)
{
    for (int index = 0; index < cosines; ++index)
        for (int hop = 0; hop < hops; ++hop)
            d_at_hops.push_back(cosine(index, (hop + 0.5) / hops));
    for (int knot = 0; knot <= hops; ++knot)
        for (int index = 0; index < cosines; ++index)
            d_at_knots.push_back(cosine(index, double(knot) / hops));
}

void channel_estimator::start_frame() { d_estimate = {}; }

void channel_estimator::refine(const channel_score& score, float share, delay_line& channel)
{
    const int hops = channel.hops();
    const tap_row* gradients = score.gradients.data();
    for (size_t i = 0; i < cosines; ++i)
        combine(d_measured[i],
                d_estimate[i],
                1 / score.curvature,
                &d_at_hops[i * hops],
                gradients,
                hops);
    shrink(score.variance, share);
    const tap_row zero;
    for (size_t knot = 0; knot < channel.knots.size(); ++knot)
        combine(
            channel.knots[knot], zero, 1, &d_at_knots[knot * cosines], d_estimate.data(), cosines);
}

channel_estimator::tap_powers channel_estimator::significant_powers(int index,
                                                                    float threshold) const
{
    // A weak path that fades shows in no one cell, but in the mean of a few. Each adds at most the
    // threshold, so that one strong cell does not vouch for its neighbours.
    const int first = std::clamp(index - pooled_cells / 2, 0, cosines - pooled_cells);
    tap_powers powers{};
    for (int other = first; other < first + pooled_cells; ++other)
        for (int tap = 0; tap < tap_row::count; ++tap)
            powers[tap] += std::min(d_present.power[other][tap], threshold) / pooled_cells;
    for (int tap = 0; tap < tap_row::count; ++tap) {
        const float own = d_present.power[index][tap];
        const float pooled = powers[tap] > pooled_threshold * threshold ? powers[tap] : 0;
        powers[tap] = own > threshold ? own : pooled;
    }
    return powers;
}

void channel_estimator::shrink(float cell_noise, float share)
{
    d_present.frames = std::min(d_past.frames + 1, memory_frames);
    const float fresh = 1 / float(d_present.frames), kept = 1 - fresh;
    d_present.noise_variance =
        kept * kept * d_past.noise_variance + fresh * fresh * cell_noise * cell_noise;
    const float threshold = significance * std::sqrt(d_present.noise_variance);

    float peak = 0, gains = 0;
    for (int index = 0; index < cosines; ++index)
        for (int tap = 0; tap < tap_row::count; ++tap) {
            const float power = std::norm(d_measured[index].get(tap));
            d_present.power[index][tap] =
                kept * d_past.power[index][tap] + fresh * (power - cell_noise);
            peak = std::max(peak, power);
        }
    for (int index = 0; index < cosines; ++index) {
        const auto powers = significant_powers(index, threshold);
        for (int tap = 0; tap < tap_row::count; ++tap) {
            const float gain = powers[tap] / (powers[tap] + cell_noise);
            const cfloat before = d_estimate[index].get(tap), cell = d_measured[index].get(tap);
            d_estimate[index].set(tap, (1 - share) * before + share * gain * cell);
            gains += gain;
        }
    }
    d_peak_snr = peak / cell_noise;
    d_error_power = gains * cell_noise;
}

void channel_estimator::learn() { d_past = d_present; }

void channel_estimator::forget() { d_past = {}; }

void channel_estimator::advance(int taps)
{
    for (auto& row : d_past.power) {
        const auto before = row;
        for (int tap = 0; tap < tap_row::count; ++tap)
            row[tap] = tap + taps >= 0 && tap + taps < tap_row::count ? before[tap + taps] : 0;
    }
}

} // namespace gr::otfs::kernel
