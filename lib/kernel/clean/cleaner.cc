// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/cleaner.h"
#include "kernel/check.h"
#include "kernel/dsp/matrix_ops.h"

#include <algorithm>
#include <numeric>

namespace gr::otfs::kernel {
namespace {

// A shorter frame has too few samples to tell interference from chance.
constexpr int shortest_excised = 2048;
constexpr int most_rounds = 6;
constexpr double typical_gains = 100;
constexpr double least_improvement = 0.01; // of what is left

int checked_bins(const frame& frame, int clutter_bins)
{
    if (clutter_bins == 0)
        return 0;
    const int tails = -2 * clutter_span(frame, 1).first_lag;
    const int limit = std::min(512, frame.frame_len() / 4 - tails);
    if (limit < 1)
        refuse("clutter_bins needs a frame of at least ", 4 * (tails + 1), " samples");
    return within("clutter_bins, if not 0 for no canceller,", clutter_bins, 1, limit);
}

Eigen::ArrayXd energies(const channels_in& signals, sample_range range)
{
    Eigen::ArrayXd each(signals.size());
    for (size_t channel = 0; channel < signals.size(); ++channel)
        each(channel) = energy(&signals[channel][range.first], range.count);
    return each;
}

} // namespace

cleaner::cleaner(const frame& frame, const std::optional<window>& window, int clutter_bins)
    : d_frame_len(frame.frame_len()),
      d_clutter_bins(checked_bins(frame, clutter_bins)),
      d_span(frame, clutter_bins),
      d_fitted{ d_span.first_sample, d_span.end_sample - d_span.first_sample },
      d_canceller(frame, window, clutter_bins, d_frame_len < shortest_excised),
      d_ringing(frame.rolloff() == 0 && d_span.active ? d_fitted.count : 0),
      d_signals(d_frame_len)
{
    if (d_frame_len < shortest_excised)
        return;
    const double fastest_cycles =
        window ? -window->first_doppler_bin() * frame.doppler_bin_cycles() : 0.5 / frame.slot_len();
    d_excision.emplace(
        frame, window ? window->cols() : frame.delay_bins(), fastest_cycles, d_fitted, d_ringing);
}

double cleaner::kept_share() const
{
    const int blanked = d_excision ? total_count(d_excision->blanked()) : 0;
    return std::clamp(double(d_frame_len - blanked) / d_fitted.count, 0.6, 1.0);
}

void cleaner::subtract_fit()
{
    if (d_own.empty())
        d_own = d_signals.take(d_residual.size());
    d_canceller.fit().subtract(d_residual, d_own);
    d_residual = as_input(d_own);
}

channels_in cleaner::weigh_residual(bool long_bursts_only)
{
    if (d_excision)
        return d_excision->run(d_residual, long_bursts_only);
    for (const span<cfloat> channel : d_own)
        d_ringing.run(&channel[d_fitted.first]);
    return d_residual;
}

// Returns what is left.
channels_in cleaner::remove_nuisances()
{
    bool amplifier_unknown = d_canceller.models_amplifier();
    Eigen::ArrayXd last_explained = Eigen::ArrayXd::Constant(d_residual.size(), HUGE_VAL);
    for (int round = 0;; ++round) {
        const channels_in weighed = weigh_residual(amplifier_unknown);
        if (round == most_rounds)
            return weighed;

        const bool cut = d_excision && d_excision->cut_anything();
        const bool distorted = amplifier_unknown && d_canceller.sees_distortion(weighed);
        const bool has_nuisances = cut || distorted || (d_excision && d_excision->uneven());
        bool offered = d_canceller.offer_echoes(weighed, has_nuisances);
        offered = d_canceller.offer_mirror_image(weighed) || offered;
        // The amplifier's curve is learnt from few samples, so it waits for strong echoes to go.
        if (amplifier_unknown && (!offered || round == 3)) {
            offered = (distorted && d_canceller.offer_distortion(weighed)) || offered;
            amplifier_unknown = false;
        }
        // Interference pulled the fit too, until it was cut out.
        const bool pulled = cut && d_canceller.has_basis();
        bool improved = false;
        // A step on a blanked frame misses by roughly the gains' share of the samples.
        const Eigen::ArrayXd missed = last_explained * typical_gains / d_fitted.count;
        if (offered ||
            (pulled && (missed > least_improvement * energies(weighed, d_fitted)).any())) {
            basis_fit& fit = d_canceller.fit();
            last_explained = fit.solve(weighed, kept_share());
            const double share = (offered ? 0.1 : 1) * least_improvement;
            improved = (last_explained > share * fit.residual_energies()).any();
        }
        if (improved)
            subtract_fit();
        else if (!amplifier_unknown && !(d_excision && d_excision->unsettled()))
            return weighed;
    }
}

// Puts them into the residual as they were, and into what is left as the excision would leave them.
channels_in cleaner::restore_dominant_echoes(const channels_in& left)
{
    if (!d_canceller.subtracted_dominant_echoes())
        return left;
    const channels_out echoes = d_signals.take(left.size()), whole = d_signals.take(left.size());
    d_canceller.restore_dominant_echoes(echoes);
    const cleaning excised{ d_excision->blanked(), d_excision->gains(), {}, {} };
    const auto weigh_echoes = [&] {
        for (size_t channel = 0; channel < left.size(); ++channel) {
            std::copy(echoes[channel].begin(), echoes[channel].end(), whole[channel].begin());
            excised.weigh(whole[channel]);
        }
    };
    weigh_echoes();
    if (d_span.active) { // The estimator expects every echo to have lost its static part.
        d_canceller.cancel_static_part(as_input(whole), kept_share(), echoes);
        weigh_echoes();
    }
    for (size_t channel = 0; channel < left.size(); ++channel) {
        add_scaled(whole[channel].data(), left[channel].data(), 1, d_frame_len);
        add_scaled(d_own[channel].data(), echoes[channel].data(), 1, d_frame_len);
    }
    return as_input(whole);
}

void cleaner::describe(frame_info& info, double received, const channels_in& left) const
{
    cleaning& done = info.cleaned;
    const bool cut = d_excision && d_excision->cut_anything();
    if (!cut && !d_span.active && !d_canceller.has_outside_echoes())
        return;
    double left_energy = energies(left, d_fitted).sum(), cut_energy = 0;
    if (cut) {
        const int given = total_count(done.blanked);
        done.blanked = d_excision->blanked();
        const int blanked = total_count(done.blanked);
        left_energy *= double(d_fitted.count) / std::max(d_frame_len - blanked, 1);
        cut_energy = std::max(energies(d_residual, d_fitted).sum() - left_energy, 0.0);
        done.found.interference_db = to_db(left_energy + cut_energy, left_energy);
        if (blanked > given)
            done.found.blanked_share = double(blanked - given) / d_frame_len;
        if (const profile& gains = d_excision->gains(); !gains.empty()) {
            done.frequency_gains = gains;
            done.found.notched_share =
                1 - std::accumulate(gains.begin(), gains.end(), 0.0) / double(gains.size());
        }
    }

    const double outside_energy = d_canceller.outside_energy();
    if (outside_energy > 0)
        done.found.outside_echoes_db = to_db(outside_energy, left_energy);
    if (!d_span.active)
        return;
    if (const double distortion = d_canceller.distortion_energy(); distortion > 0)
        done.found.distortion_db = to_db(distortion, d_canceller.static_energy());
    done.static_paths = d_canceller.static_paths();
    const double before = std::max(received - cut_energy - outside_energy, left_energy);
    info.clutter_bins = d_clutter_bins;
    info.cancellation_db = received > 0 ? to_db(before, left_energy) : 0;
}

radar_frame cleaner::clean(const radar_frame& frame)
{
    const cleaning& earlier = frame.info.cleaned;
    if (!d_span.active && !(earlier.blanked.empty() && earlier.frequency_gains.empty()))
        return frame; // A block upstream has cleaned it.

    d_signals.clear();
    d_own.clear();
    d_residual = frame.rx;
    d_canceller.begin(frame);
    radar_frame cleaned = frame;
    std::vector<sample_range>& blanked = cleaned.info.cleaned.blanked;
    double received = 0;
    if (d_span.active) {
        d_canceller.fit().solve(d_residual);
        received = d_canceller.fit().residual_energies().sum();
        subtract_fit();
        blanked = united(blanked, d_span.plain_cleaning().blanked);
        for (const span<cfloat> channel : d_own)
            blank(channel, blanked);
    }
    if (d_excision)
        d_excision->begin(frame.tx, blanked);
    cleaned.rx = restore_dominant_echoes(remove_nuisances());
    describe(cleaned.info, received, cleaned.rx);
    return cleaned;
}

} // namespace gr::otfs::kernel
