// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/equaliser.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int hop = delay_line::hop, fft_len = 2 * padded_signal::margin;

//! Filters a spectrum, and returns the mean gain of channel and filter together.
OTFS_CLONES float
weigh_bins(const cfloat* response, const cfloat* spectrum, float noise_ratio, cfloat* out)
{
    lanes gains{};
    for (int bin = 0; bin < fft_len; bin += lane_count / 2) {
        const lanes h = load(response + bin), y = load(spectrum + bin);
        const lanes power = h * h + swap_parts(h * h), inverse = 1 / (power + noise_ratio);
        const lanes matched = real_parts(h) * y + conjugating * imaginary_parts(h) * swap_parts(y);
        store(out + bin, matched * inverse);
        gains += power * inverse;
    }
    return total(gains) / (2 * fft_len);
}

//! Divides a spectrum by |H|² + noise_ratio. Returns that weight's mean, alone and times the gain.
OTFS_CLONES std::pair<float, float>
whiten_bins(const cfloat* response, const cfloat* spectrum, float noise_ratio, cfloat* out)
{
    lanes weights{}, weighted_gains{};
    for (int bin = 0; bin < fft_len; bin += lane_count / 2) {
        const lanes h = load(response + bin);
        const lanes power = h * h + swap_parts(h * h), inverse = 1 / (power + noise_ratio);
        store(out + bin, load(spectrum + bin) * inverse);
        weights += inverse;
        weighted_gains += power * inverse * inverse;
    }
    return { total(weights) / (2 * fft_len), total(weighted_gains) / (2 * fft_len) };
}

int place_of(int tap) { return wrap(tap + tap_row::first_delay, fft_len); }

//! out += (weight + slope * t) * in, over one hop
OTFS_CLONES void fade(cfloat* out, const cfloat* in, float weight, float slope)
{
    constexpr lanes ramp = { 0, 0, 1, 1, 2, 2, 3, 3 };
    for (int t = 0; t < hop; t += lane_count / 2)
        store(out + t, load(out + t) + (weight + slope * (ramp + float(t))) * load(in + t));
}

} // namespace

equaliser::equaliser(int len)
    : d_response(fft_len, direction::forward),
      d_spectrum(fft_len, direction::forward),
      d_inverse(fft_len, direction::inverse),
      d_response_bins(fft_len),
      d_spectrum_bins(fft_len),
      d_signal(2 * size_t(len)),
      d_whitened(len),
      d_expected(len),
      d_filters(len / hop + 1)
{
}

void equaliser::transform(const delay_line& channel, padded_signal& received, int knot)
{
    for (int tap = 0; tap < tap_row::count; ++tap)
        d_response.in()[place_of(tap)] = channel.knots[knot].get(tap);
    join(d_spectrum.in(), received.at(knot * hop - fft_len / 2), fft_len);
    d_response.run(d_response.in(), d_response_bins.data());
    d_spectrum.run(d_spectrum.in(), d_spectrum_bins.data());
}

void equaliser::fade_in_and_out(const delay_line& channel, int knot, cfloat* out)
{
    constexpr float scale = 1.0F / fft_len;
    const cfloat* centre = d_inverse.run() + fft_len / 2;
    out += std::ptrdiff_t(knot) * hop;
    if (knot > 0)
        fade(out - hop, centre - hop, 0, scale / hop);
    if (knot < channel.hops()) {
        std::fill_n(out, hop, 0);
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
        gain +=
            weigh_bins(d_response_bins.data(), d_spectrum_bins.data(), noise_ratio, d_inverse.in());
        fade_in_and_out(channel, knot, out);
    }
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
    const cfloat *response = d_response_bins.data(), *spectrum = d_spectrum_bins.data();
    cfloat *unknown = d_signal.data(), *whitened = unknown + len;
    float curvature = 0;
    for (int knot = 0; knot <= channel.hops(); ++knot) {
        transform(channel, residual, knot);
        weigh_bins(response, spectrum, noise_ratio, d_inverse.in());
        fade_in_and_out(channel, knot, unknown);
        whiten_bins(response, spectrum, noise_ratio, d_inverse.in());
        fade_in_and_out(channel, knot, whitened);
        const auto [weight, weighted_gain] =
            whiten_bins(response, response, noise_ratio, d_inverse.in());
        curvature += known_power * weight + unknown_power * weighted_gain;
        const cfloat* filter = d_inverse.run();
        for (int tap = 0; tap < tap_row::count; ++tap)
            d_filters[knot].set(tap, filter[place_of(tap)]);
    }

    // The gradient is the whitened residual's correlation with the signal's conditional mean, less
    // the value that this has on average when the channel is right.
    split(d_whitened.at(0), whitened, len);
    split(d_expected.at(0), unknown, len);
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
