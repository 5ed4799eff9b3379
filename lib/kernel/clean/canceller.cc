// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/canceller.h"
#include "kernel/dsp/matrix_ops.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int sinc_reach = 16384;
constexpr int static_group = 0;
constexpr size_t most_echoes = 8, most_dominant_echoes = 4;

// Beyond the whole lags, the tails of all sincs inside the span are nearly combinations of a few.
// Chebyshev's nodes pick those few well.
std::vector<int> tail_lags(int clutter_bins)
{
    constexpr int count = 8;
    std::vector<int> lags(count);
    for (int i = 0; i < count; ++i) {
        const double place = (1 - std::cos(pi * i / (count - 1))) / 2;
        lags[i] = static_cast<int>(std::lround(place * (clutter_bins + 3))) - 1;
    }
    lags.erase(std::unique(lags.begin(), lags.end()), lags.end());
    return lags;
}

} // namespace

canceller::canceller(const frame& frame,
                     const std::optional<window>& window,
                     int clutter_bins,
                     bool paths_only)
    : d_frame_len(frame.frame_len()),
      d_clutter_bins(clutter_bins),
      d_doppler_bin_cycles(frame.doppler_bin_cycles()),
      d_sinc_pulses(frame.rolloff() == 0),
      d_span(frame, clutter_bins),
      d_fit({ d_span.first_sample, d_span.end_sample - d_span.first_sample },
            std::min(d_span.first_lag, -outside_echoes::lag_reach),
            std::max(d_span.last_lag, outside_echoes::lag_reach),
            d_span.active),
      d_signals(d_frame_len)
{
    if (paths_only)
        return;
    // A circular map has no outside: all echoes wrap into it.
    if (window && !window->circular())
        d_outside.emplace(*window);
    if (!d_span.active)
        return;
    // A signal may be clipped before the pulse shaper, as well as in the amplifier after it.
    d_amplifiers.emplace_back(1, 0);
    if (frame.oversampling() > 1)
        d_amplifiers.emplace_back(frame.oversampling(), frame.rolloff());
}

void canceller::begin(const radar_frame& frame)
{
    d_frame = &frame;
    d_fit.clear(int(frame.rx.size()));
    d_signals.clear();
    d_mirror_group = d_distortion_group = std::nullopt;
    d_echo_groups.clear();
    d_dominant_groups.clear();
    if (d_outside)
        d_outside->begin();
    if (!d_span.active)
        return;
    d_static = { { frame.tx, lag_range(d_span.first_lag, d_span.last_lag) } };
    if (d_sinc_pulses)
        d_static.push_back(
            { half_samples({ frame.tx, {}, {}, {} }, 0), tail_lags(d_clutter_bins) });
    d_fit.add(d_static, false);
}

// What was sent, delayed by half a sample less than `delay`.
span<cfloat> canceller::half_samples(const radar_frame& frame, int delay)
{
    if (!d_sampler)
        d_sampler.emplace(0, std::min(sinc_reach, d_frame_len), d_frame_len);
    d_padded.resize(d_frame_len + 2 * d_sampler->reach());
    copy_sent(frame, -delay - d_sampler->reach(), d_padded);
    const span<cfloat> halves = d_signals.take();
    d_sampler->run(&d_padded[d_sampler->reach()], d_frame_len, halves.data());
    return halves;
}

// A row for each whole lag, and a column for each channel.
Eigen::MatrixXd canceller::path_powers() const
{
    return d_fit.gains(static_group).topRows(d_static[0].lags.size()).cwiseAbs2();
}

int canceller::strongest_channel() const
{
    int channel = 0;
    path_powers().colwise().sum().maxCoeff(&channel);
    return channel;
}

int canceller::leakage_lag(int channel) const
{
    int strongest = 0;
    path_powers().col(channel).maxCoeff(&strongest);
    return d_span.first_lag + strongest;
}

// The image and the distortion are far under the paths, so only the strong paths' matter.
std::vector<int> canceller::strong_lags() const
{
    constexpr int tails = 6;
    const Eigen::VectorXd powers = path_powers().rowwise().maxCoeff();
    const double least = 1e-4 * powers.maxCoeff();
    int first = 0, last = int(powers.size()) - 1;
    while (powers(first) < least)
        ++first;
    while (powers(last) < least)
        --last;
    return lag_range(d_span.first_lag + std::max(first - tails, 0),
                     std::min(d_span.first_lag + last + tails, d_span.last_lag));
}

bool canceller::holds_mirror_image(span<const cfloat> weighed, int lag) const
{
    const int fitted = d_span.end_sample - d_span.first_sample;
    const int count = std::min(fitted, std::clamp(d_frame_len / 16, 2048, 32768));
    const int first = d_span.first_sample + (fitted - count) / 3;
    const cfloat *heard = &weighed[first], *sent = &d_frame->tx[first - lag];
    cfloat match;
    volk_32fc_x2_dot_prod_32fc(&match, heard, sent, count);
    return std::norm(cdouble(match)) * count > 10 * energy(heard, count) * energy(sent, count);
}

bool canceller::offer_mirror_image(const channels_in& weighed)
{
    if (!d_span.active || d_mirror_group)
        return false;
    // Each receiver has an IQ imbalance of its own.
    bool seen = false;
    for (size_t channel = 0; !seen && channel < weighed.size(); ++channel)
        seen = holds_mirror_image(weighed[channel], leakage_lag(int(channel)));
    if (!seen)
        return false;

    std::vector<basis_signal> mirrored = d_static;
    mirrored[0].lags = strong_lags();
    for (basis_signal& basis : mirrored) {
        const span<cfloat> image = d_signals.take();
        volk_32fc_conjugate_32fc(image.data(), basis.signal.data(), d_frame_len);
        basis.signal = image;
    }
    d_mirror_group = d_fit.add(mirrored, true);
    return true;
}

// There is one amplifier, and the strongest leakage shows it best.
bool canceller::sees_distortion(const channels_in& weighed)
{
    const int channel = strongest_channel();
    return d_amplifiers.back().shows_in(d_frame->tx, weighed[channel], leakage_lag(channel));
}

bool canceller::offer_distortion(const channels_in& weighed)
{
    const int channel = strongest_channel(), lag = leakage_lag(channel);
    distortion_model* likeliest = nullptr;
    double most = 0;
    for (distortion_model& amplifier : d_amplifiers)
        if (const double evidence = amplifier.learn(d_frame->tx, weighed[channel], lag);
            evidence > most) {
            most = evidence;
            likeliest = &amplifier;
        }
    if (!likeliest)
        return false;

    const channels_out phases = d_signals.take(likeliest->phases());
    likeliest->render(d_frame->tx, phases);
    std::vector<basis_signal> group;
    for (const span<cfloat> phase : phases)
        group.push_back({ phase, strong_lags() });
    d_distortion_group = d_fit.add(group, true);
    return true;
}

int canceller::add_echo(const outside_echo& echo)
{
    const span<cfloat> copy = d_signals.take();
    d_outside->render(*d_frame, echo.delay, echo, copy);
    std::vector<basis_signal> group{ { copy, d_outside->lags(echo) } };
    if (d_sinc_pulses) {
        const span<cfloat> halves = half_samples(*d_frame, echo.delay);
        d_outside->render({ halves, {}, {}, {} }, 0, echo, halves);
        group.push_back({ halves, lag_range(-1, 2) });
    }
    return d_fit.add(group, true);
}

bool canceller::offer_outside_echoes(span<const cfloat> weighed)
{
    const size_t known = d_echo_groups.size();
    if (known == most_echoes)
        return false;
    for (const outside_echo& echo : d_outside->find(*d_frame, weighed))
        if (d_echo_groups.size() < most_echoes)
            d_echo_groups.push_back(add_echo(echo));
    return d_echo_groups.size() > known;
}

bool canceller::offer_dominant_echoes(span<const cfloat> weighed)
{
    const size_t known = d_dominant_groups.size();
    if (known == most_dominant_echoes)
        return false;
    for (const outside_echo& echo : d_outside->find_dominant(*d_frame, weighed))
        if (d_dominant_groups.size() < most_dominant_echoes &&
            !d_span.hides(echo.delay, echo.cycles / d_doppler_bin_cycles))
            d_dominant_groups.push_back(add_echo(echo));
    return d_dominant_groups.size() > known;
}

bool canceller::offer_echoes(const channels_in& weighed, bool dominant_too)
{
    // The channels mostly hold the same echoes. What the first one lacks shows in the next round.
    return d_outside && std::any_of(weighed.begin(), weighed.end(), [&](auto channel) {
               d_outside->search(*d_frame, channel);
               // Blanking gives a dominant echo sidebands, which would pass for echoes outside.
               return (dominant_too && offer_dominant_echoes(channel)) ||
                      offer_outside_echoes(channel);
           });
}

bool canceller::subtracted_dominant_echoes() const
{
    return std::any_of(d_dominant_groups.begin(), d_dominant_groups.end(), [this](int group) {
        return d_fit.energy_subtracted(group) > 0;
    });
}

void canceller::restore_dominant_echoes(const channels_out& echoes)
{
    for (const span<cfloat> channel : echoes)
        std::fill(channel.begin(), channel.end(), 0);
    d_fit.restore(d_dominant_groups, echoes);
}

void canceller::cancel_static_part(const channels_in& weighed,
                                   double kept_share,
                                   const channels_out& echoes)
{
    d_fit.solve(weighed, kept_share, static_group + 1);
    d_fit.subtract(as_input(echoes), echoes);
}

std::vector<static_path> canceller::static_paths() const
{
    const Eigen::MatrixXcd gains = d_fit.gains(static_group);
    std::vector<static_path> paths;
    for (int channel = 0; channel < gains.cols(); ++channel)
        for (int half = 0, row = 0; half < int(d_static.size()); ++half)
            for (const int lag : d_static[half].lags)
                paths.push_back({ lag - 0.5 * half, gains(row++, channel), channel });
    return paths;
}

double canceller::static_energy() const { return d_fit.energy_subtracted(static_group); }

double canceller::distortion_energy() const
{
    return d_distortion_group ? d_fit.energy_subtracted(*d_distortion_group) : 0;
}

double canceller::outside_energy() const
{
    double sum = 0;
    for (const int group : d_echo_groups)
        sum += d_fit.energy_subtracted(group);
    return sum;
}

} // namespace gr::otfs::kernel
