// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/equaliser.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int hop = delay_line::hop, fft_len = 2 * padded_signal::margin;

//! Filters a spectrum, and returns the mean gain of channel and filter together.
OTFS_WIDE_CLONES float
weigh_bins(planar_ptr response, planar_ptr spectrum, float noise_ratio, planar_ptr out)
{
    float gains = 0;
#pragma omp simd reduction(+ : gains)
    for (int bin = 0; bin < fft_len; ++bin) {
        const float re = response.re[bin], im = response.im[bin];
        const float power = re * re + im * im, inverse = 1 / (power + noise_ratio);
        out.re[bin] = (re * spectrum.re[bin] + im * spectrum.im[bin]) * inverse;
        out.im[bin] = (re * spectrum.im[bin] - im * spectrum.re[bin]) * inverse;
        gains += power * inverse;
    }
    return gains / fft_len;
}

//! Divides a spectrum by |H|² + noise_ratio. Returns that weight's mean, alone and times the gain.
OTFS_WIDE_CLONES std::pair<float, float>
whiten_bins(planar_ptr response, planar_ptr spectrum, float noise_ratio, planar_ptr out)
{
    float weights = 0, weighted_gains = 0;
#pragma omp simd reduction(+ : weights, weighted_gains)
    for (int bin = 0; bin < fft_len; ++bin) {
        const float re = response.re[bin], im = response.im[bin];
        const float power = re * re + im * im, inverse = 1 / (power + noise_ratio);
        out.re[bin] = spectrum.re[bin] * inverse;
        out.im[bin] = spectrum.im[bin] * inverse;
        weights += inverse;
        weighted_gains += power * inverse * inverse;
    }
    return { weights / fft_len, weighted_gains / fft_len };
}

int place_of(int tap) { return wrap(tap + tap_row::first_delay, fft_len); }

//! out += (weight + slope * t) * in, over one hop
OTFS_WIDE_CLONES void fade(planar_ptr out, planar_ptr in, float weight, float slope)
{
#pragma omp simd
    for (int t = 0; t < hop; ++t) {
        out.re[t] += (weight + slope * float(t)) * in.re[t];
        out.im[t] += (weight + slope * float(t)) * in.im[t];
    }
}

} // namespace

equaliser::equaliser(int len)
    : d_fft(fft_len),
      d_taps(fft_len),
      d_response(fft_len),
      d_spectrum(fft_len),
      d_filtered(fft_len),
      d_whitened(len),
      d_expected(len),
      d_filters(len / hop + 1)
{
}

void equaliser::transform(const delay_line& channel, padded_signal& received, int knot)
{
    constexpr int early = -tap_row::first_delay;
    const float *re = channel.knots[knot].parts.data(), *im = re + tap_row::count;
    for (const auto& [from, to] : { std::pair(re, d_taps.re.data()), { im, d_taps.im.data() } }) {
        std::copy_n(from, early, to + fft_len - early);
        std::copy_n(from + early, tap_row::count - early, to);
    }
    d_fft.forward(d_spectrum.at(), received.at(knot * hop - fft_len / 2));
    d_fft.forward(d_response.at(), d_taps.at());
}

void equaliser::fade_in_and_out(const delay_line& channel, int knot, planar_ptr out)
{
    constexpr float scale = 1.0F / fft_len;
    d_fft.inverse(d_filtered.at());
    const planar_ptr centre = d_filtered.at(fft_len / 2);
    out = out + std::ptrdiff_t(knot) * hop;
    if (knot > 0)
        fade(out + -hop, centre + -hop, 0, scale / hop);
    if (knot < channel.hops()) {
        zero(out, hop);
        fade(out, centre, scale, -scale / hop);
    }
}

float equaliser::run(const delay_line& channel,
                     padded_signal& received,
                     float noise_ratio,
                     cfloat* out)
{
    float gain = 0;
    for (int knot = 0; knot <= channel.hops(); ++knot) {
        transform(channel, received, knot);
        gain += weigh_bins(d_response.at(), d_spectrum.at(), noise_ratio, d_filtered.at());
        fade_in_and_out(channel, knot, d_expected.at(0));
    }
    join(out, d_expected.at(0), channel.len());
    return gain / float(channel.knots.size());
}

void equaliser::score(const delay_line& channel,
                      padded_signal& residual,
                      padded_signal& known,
                      float unknown_power,
                      float noise_ratio,
                      channel_score& score)
{
    const int len = channel.len();
    const auto known_power = float(energy(known.at(0), len) / len);
    const planar_ptr response = d_response.at(), spectrum = d_spectrum.at(),
                     filtered = d_filtered.at();
    float curvature = 0;
    for (int knot = 0; knot <= channel.hops(); ++knot) {
        transform(channel, residual, knot);
        weigh_bins(response, spectrum, noise_ratio, filtered);
        fade_in_and_out(channel, knot, d_expected.at(0));
        whiten_bins(response, spectrum, noise_ratio, filtered);
        fade_in_and_out(channel, knot, d_whitened.at(0));
        const auto [weight, weighted_gain] = whiten_bins(response, response, noise_ratio, filtered);
        curvature += known_power * weight + unknown_power * weighted_gain;
        d_fft.inverse(filtered);
        for (int tap = 0; tap < tap_row::count; ++tap)
            d_filters[knot].set(tap, { filtered.re[place_of(tap)], filtered.im[place_of(tap)] });
    }

    // The gradient is the whitened residual's correlation with the signal's conditional mean, less
    // the value that this has on average when the channel is right.
    add_scaled(d_expected.at(0), known.at(0), 1, len);
    correlate_hops(d_whitened, d_expected, score.gradients);
    const float scale = unknown_power * hop / (2 * fft_len);
    for (int i = 0; i < channel.hops(); ++i)
        for (size_t part = 0; part < d_filters[i].parts.size(); ++part)
            score.gradients[i].parts[part] -=
                scale * (d_filters[i].parts[part] + d_filters[i + 1].parts[part]);
    score.curvature = curvature * float(len) / float(channel.knots.size());
    score.variance = unknown_power / score.curvature;
}

} // namespace gr::otfs::kernel
