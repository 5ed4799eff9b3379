// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/tones.h"
#include "kernel/clean/taper.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/prefetch.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace gr::otfs::kernel {
namespace {

// Interference may take a fifth of the signal's band. Anything wider is the shape of a filter.
constexpr double floor_quantile = 0.8;
constexpr double least_ratio = 4;
// Echoes that add in phase can lift a band this far over the floor.
constexpr double highest_multipath_ratio = 100;

int fine_len(int frame_len)
{
    int len = 1024;
    while (8 * len > frame_len)
        len /= 2;
    return len;
}

OTFS_WIDE_CLONES void add_powers(profile& sums, const cfloat* spectrum)
{
#pragma omp simd
    for (size_t i = 0; i < sums.size(); ++i)
        sums[i] +=
            spectrum[i].real() * spectrum[i].real() + spectrum[i].imag() * spectrum[i].imag();
}

//! Adds the product of this segment's cross-spectrum with the last one's, which it then replaces.
OTFS_WIDE_CLONES void add_turns(
    samples& turns, profile& sizes, samples& last_cross, const cfloat* heard, const cfloat* sent)
{
    auto *sum = reinterpret_cast<float*>(turns.data()),
         *last = reinterpret_cast<float*>(last_cross.data());
    const auto *x = reinterpret_cast<const float*>(heard),
               *y = reinterpret_cast<const float*>(sent);
    float* size = sizes.data();
    const size_t bins = sizes.size();
#pragma omp simd
    for (size_t bin = 0; bin < bins; ++bin) {
        const size_t re = 2 * bin, im = re + 1;
        const float cross_re = x[re] * y[re] + x[im] * y[im],
                    cross_im = x[im] * y[re] - x[re] * y[im];
        const float turn_re = cross_re * last[re] + cross_im * last[im];
        const float turn_im = cross_im * last[re] - cross_re * last[im];
        sum[re] += turn_re;
        sum[im] += turn_im;
        size[bin] += std::sqrt(turn_re * turn_re + turn_im * turn_im);
        last[re] = cross_re;
        last[im] = cross_im;
    }
}

// Smoothing by these is a Blackman window on the filter's taps, which keeps a notch 74 dB deep
// between the bins too.
profile smooth_gains(const std::vector<bool>& notched)
{
    constexpr std::array kernel{ 0.04F, 0.25F, 0.42F, 0.25F, 0.04F };
    const auto bins = int(notched.size());
    const profile cut = dilated(profile(notched.begin(), notched.end()), 2, 2);
    profile gains(bins, 1);
    for (int bin = 0; bin < bins; ++bin)
        for (int i = 0; cut[bin] > 0 && i < int(kernel.size()); ++i) {
            float& gain = gains[wrap(bin + i - 2, bins)];
            gain = std::max(gain - kernel[i], 0.0F);
        }
    return gains;
}

} // namespace

tone_finder::analyser::analyser(int len, int segments)
    : segments(segments), window(len), transform(len, direction::forward)
{
    // Blackman-Harris: a tone's sidelobes are 92 dB down.
    for (int i = 0; i < len; ++i) {
        const double angle = 2 * pi * (i + 0.5) / len;
        window[i] = float((0.35875 - 0.48829 * std::cos(angle) + 0.14128 * std::cos(2 * angle) -
                           0.01168 * std::cos(3 * angle)) /
                          len);
    }
}

const cfloat* tone_finder::analyser::spectrum(span<const cfloat> signal, int segment)
{
    const int len = transform.len();
    const auto hop = (signal.size() - len) / segments;
    apply_taper(transform.in(), &signal[segment * hop + hop / 2], window);
    prefetch(signal, int((segment + 1) * hop + hop / 2), len);
    return transform.run();
}

tone_finder::tone_finder(int frame_len, double fastest_cycles)
    : d_coarse(128, std::clamp(frame_len / 1024, 8, 64)),
      d_fine(fine_len(frame_len), std::min(2 * frame_len / fine_len(frame_len), 64)),
      d_doppler_bins(1 + int(std::ceil(fastest_cycles * bins())))
{
}

// A look at a small part of the frame, which is all that a clean frame costs.
bool tone_finder::looks_flat(span<const cfloat> received)
{
    profile powers(d_coarse.transform.len());
    for (int segment = 0; segment < d_coarse.segments; ++segment)
        add_powers(powers, d_coarse.spectrum(received, segment));
    // White noise passes this about once in 10^4 frames.
    const double peak_ratio = 1 + 5 / std::sqrt(d_coarse.segments) + 8.0 / d_coarse.segments;
    const auto peak = float(*std::max_element(powers.begin(), powers.end()) / peak_ratio);
    const auto near_peak =
        std::count_if(powers.begin(), powers.end(), [&](float power) { return power >= peak; });
    return 3 * size_t(near_peak) > powers.size();
}

void tone_finder::begin(span<const cfloat> tx)
{
    d_tx = tx;
    d_sent.clear();
}

void tone_finder::measure_sent()
{
    const int len = bins();
    d_sent.assign(len, 0);
    d_sent_spectra.resize(size_t(d_fine.segments) * len);
    for (int segment = 0; segment < d_fine.segments; ++segment) {
        const cfloat* spectrum = d_fine.spectrum(d_tx, segment);
        add_powers(d_sent, spectrum);
        std::copy_n(spectrum, len, &d_sent_spectra[size_t(segment) * len]);
    }
}

tone_finder::welch_sums tone_finder::measure(const channels_in& received)
{
    if (d_sent.empty())
        measure_sent();
    const int len = bins();
    const size_t channels = received.size();
    std::vector<profile> heard(channels, profile(len)), turn_sizes = heard;
    std::vector<samples> turns(channels, samples(len));
    for (size_t channel = 0; channel < channels; ++channel) {
        samples last_cross(len);
        for (int segment = 0; segment < d_fine.segments; ++segment) {
            const cfloat* spectrum = d_fine.spectrum(received[channel], segment);
            add_powers(heard[channel], spectrum);
            add_turns(turns[channel],
                      turn_sizes[channel],
                      last_cross,
                      spectrum,
                      &d_sent_spectra[size_t(segment) * len]);
        }
    }

    profile weights = equalising_weights(heard);
    welch_sums sums{ weighted_sum(heard, weights), samples(len), {} };
    sums.turn_sizes = weighted_sum(turn_sizes, weights);
    for (size_t channel = 0; channel < channels; ++channel)
        add_scaled(sums.turns.data(), turns[channel].data(), weights[channel], len);
    return sums;
}

notches tone_finder::find(const channels_in& received)
{
    if (std::all_of(received.begin(), received.end(), [&](auto each) { return looks_flat(each); }))
        return {};
    const int len = bins();
    welch_sums sums = measure(received);
    profile& heard = sums.heard;

    // The floor is taken where the transmitter's power is, wherever Doppler moves its lines.
    const profile weights = dilated(d_sent, d_doppler_bins, d_doppler_bins);
    const float floor =
        weighted_quantile(dilated(heard, d_doppler_bins, d_doppler_bins), weights, floor_quantile);
    const float sent_level = weighted_quantile(weights, weights, 0.5);
    if (!std::isnormal(floor) || !std::isnormal(sent_level))
        return {};
    profile expected(len);
    for (int bin = 0; bin < len; ++bin)
        expected[bin] = floor * std::max(weights[bin] / sent_level, 1.0F);

    std::vector<bool> notched = standing_out(heard, expected, least_ratio);
    each_run(notched, [&](int first, int end) {
        const float peak = *std::max_element(heard.begin() + first, heard.begin() + end);
        const auto turns = sums.turns.begin();
        const auto sizes = sums.turn_sizes.begin();
        const cfloat turned = std::accumulate(turns + first, turns + end, cfloat());
        const float most = std::accumulate(sizes + first, sizes + end, 0.0F);
        if (peak < highest_multipath_ratio * floor && std::abs(turned) > 0.55 * most)
            std::fill(notched.begin() + first, notched.begin() + end, false);
    });
    if (std::find(notched.begin(), notched.end(), true) == notched.end())
        return {};
    for (int bin = 0; bin < len; ++bin)
        heard[bin] = notched[bin] ? heard[bin] / floor : 1;
    return { smooth_gains(notched), heard };
}

} // namespace gr::otfs::kernel
