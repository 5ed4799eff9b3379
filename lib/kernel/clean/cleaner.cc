// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/cleaner.h"
#include "kernel/check.h"
#include "kernel/dsp/matrix_ops.h"

#include <volk/volk.h>

#include <algorithm>
#include <numeric>

namespace gr::otfs::kernel {
namespace {

constexpr int sinc_reach = 16384;
constexpr int static_group = 0;
// A shorter frame has too few samples to tell interference from chance.
constexpr int shortest_excised = 2048;
constexpr int most_rounds = 6;
constexpr size_t most_echoes = 8, most_dominant_echoes = 4;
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

double energy_of(span<const cfloat> signal) { return energy(signal.data(), int(signal.size())); }

} // namespace

cleaner::cleaner(const frame& frame, const std::optional<window>& window, int clutter_bins)
    : d_frame_len(frame.frame_len()),
      d_clutter_bins(checked_bins(frame, clutter_bins)),
      d_doppler_bin_cycles(frame.doppler_bin_cycles()),
      d_sinc_pulses(frame.rolloff() == 0),
      d_span(frame, clutter_bins),
      d_fitted{ d_span.first_sample, d_span.end_sample - d_span.first_sample },
      d_fit(d_fitted,
            std::min(d_span.first_lag, -outside_echoes::lag_reach),
            std::max(d_span.last_lag, outside_echoes::lag_reach),
            d_span.active),
      d_ringing(d_sinc_pulses && d_span.active ? d_fitted.count : 0)
{
    if (d_frame_len < shortest_excised)
        return;
    const double fastest_cycles =
        window ? -window->first_doppler_bin() * frame.doppler_bin_cycles() : 0.5 / frame.slot_len();
    d_excision.emplace(
        frame, window ? window->cols() : frame.delay_bins(), fastest_cycles, d_fitted, d_ringing);
    // A circular map has no outside: all echoes wrap into it.
    if (window && !window->circular())
        d_outside.emplace(*window);
    // A signal may be clipped before the pulse shaper, as well as in the amplifier after it.
    d_amplifiers.emplace_back(1, 0);
    if (frame.oversampling() > 1)
        d_amplifiers.emplace_back(frame.oversampling(), frame.rolloff());
}

span<cfloat> cleaner::new_signal()
{
    if (d_signals_used == d_signals.size())
        d_signals.emplace_back(d_frame_len);
    return d_signals[d_signals_used++];
}

// What was sent, delayed by half a sample less than `delay`.
span<cfloat> cleaner::half_samples(const radar_frame& frame, int delay)
{
    if (!d_sampler)
        d_sampler.emplace(0, std::min(sinc_reach, d_frame_len), d_frame_len);
    d_padded.resize(d_frame_len + 2 * d_sampler->reach());
    copy_sent(frame, -delay - d_sampler->reach(), d_padded);
    const span<cfloat> halves = new_signal();
    d_sampler->run(&d_padded[d_sampler->reach()], d_frame_len, halves.data());
    return halves;
}

void cleaner::cancel_static_paths(const radar_frame& frame)
{
    d_static = { { frame.tx, lag_range(d_span.first_lag, d_span.last_lag) } };
    if (d_sinc_pulses)
        d_static.push_back(
            { half_samples({ frame.tx, {}, {}, {} }, 0), tail_lags(d_clutter_bins) });
    d_fit.add(d_static, false);
    d_fit.solve(frame.rx[0]);
    d_residual.resize(d_frame_len);
    d_fit.subtract(frame.rx[0], d_residual);
}

int cleaner::leakage_lag() const
{
    int strongest = 0;
    d_fit.gains(static_group).head(d_static[0].lags.size()).cwiseAbs2().maxCoeff(&strongest);
    return d_span.first_lag + strongest;
}

double cleaner::kept_share() const
{
    const int blanked = d_excision ? total_count(d_excision->blanked()) : 0;
    return std::clamp(double(d_frame_len - blanked) / d_fitted.count, 0.6, 1.0);
}

// The image and the distortion are far under the paths, so only the strong paths' matter.
std::vector<int> cleaner::strong_lags() const
{
    constexpr int tails = 6;
    const Eigen::VectorXd powers =
        d_fit.gains(static_group).head(d_static[0].lags.size()).cwiseAbs2();
    const double least = 1e-4 * powers.maxCoeff();
    int first = 0, last = int(powers.size()) - 1;
    while (powers(first) < least)
        ++first;
    while (powers(last) < least)
        --last;
    return lag_range(d_span.first_lag + std::max(first - tails, 0),
                     std::min(d_span.first_lag + last + tails, d_span.last_lag));
}

bool cleaner::offer_mirror_image(span<const cfloat> weighed)
{
    if (!d_span.active || d_mirror_group)
        return false;
    const int count = std::min(d_fitted.count, std::clamp(d_frame_len / 16, 2048, 32768));
    const int first = d_fitted.first + (d_fitted.count - count) / 3, lag = leakage_lag();
    const cfloat *heard = &weighed[first], *sent = &d_static[0].signal[first - lag];
    cfloat match;
    volk_32fc_x2_dot_prod_32fc(&match, heard, sent, count);
    if (!(std::norm(cdouble(match)) * count > 10 * energy(heard, count) * energy(sent, count)))
        return false;

    std::vector<basis_signal> mirrored = d_static;
    mirrored[0].lags = strong_lags();
    for (basis_signal& basis : mirrored) {
        const span<cfloat> image = new_signal();
        volk_32fc_conjugate_32fc(image.data(), basis.signal.data(), d_frame_len);
        basis.signal = image;
    }
    d_mirror_group = d_fit.add(mirrored, true);
    return true;
}

bool cleaner::offer_distortion(span<const cfloat> tx, span<const cfloat> weighed)
{
    const int lag = leakage_lag();
    distortion_model* likeliest = nullptr;
    double most = 0;
    for (distortion_model& amplifier : d_amplifiers)
        if (const double evidence = amplifier.learn(tx, weighed, lag); evidence > most) {
            most = evidence;
            likeliest = &amplifier;
        }
    if (!likeliest)
        return false;

    std::vector<span<cfloat>> phases;
    std::vector<basis_signal> group;
    for (int phase = 0; phase < likeliest->phases(); ++phase)
        group.push_back({ phases.emplace_back(new_signal()), strong_lags() });
    likeliest->render(tx, phases);
    d_distortion_group = d_fit.add(group, true);
    return true;
}

int cleaner::add_echo(const radar_frame& frame, const outside_echo& echo)
{
    const span<cfloat> copy = new_signal();
    d_outside->render(frame, echo.delay, echo, copy);
    std::vector<basis_signal> group{ { copy, d_outside->lags(echo) } };
    if (d_sinc_pulses) {
        const span<cfloat> halves = half_samples(frame, echo.delay);
        d_outside->render({ halves, {}, {}, {} }, 0, echo, halves);
        group.push_back({ halves, lag_range(-1, 2) });
    }
    return d_fit.add(group, true);
}

bool cleaner::offer_outside_echoes(const radar_frame& frame, span<const cfloat> weighed)
{
    const size_t known = d_echo_groups.size();
    if (!d_outside || known == most_echoes)
        return false;
    for (const outside_echo& echo : d_outside->find(frame, weighed))
        if (d_echo_groups.size() < most_echoes)
            d_echo_groups.push_back(add_echo(frame, echo));
    return d_echo_groups.size() > known;
}

bool cleaner::offer_dominant_echoes(const radar_frame& frame, span<const cfloat> weighed)
{
    const size_t known = d_dominant_groups.size();
    if (!d_outside || known == most_dominant_echoes)
        return false;
    for (const outside_echo& echo : d_outside->find_dominant(frame, weighed))
        if (d_dominant_groups.size() < most_dominant_echoes &&
            !d_span.hides(echo.delay, echo.cycles / d_doppler_bin_cycles))
            d_dominant_groups.push_back(add_echo(frame, echo));
    return d_dominant_groups.size() > known;
}

// Puts them into the residual as they were, and into what is left as the excision would leave them.
span<const cfloat> cleaner::restore_dominant_echoes(span<const cfloat> left)
{
    const auto subtracted = [this](int group) { return d_fit.energy_subtracted(group) > 0; };
    if (std::none_of(d_dominant_groups.begin(), d_dominant_groups.end(), subtracted))
        return left;
    const span<cfloat> echoes = new_signal(), whole = new_signal();
    std::fill(echoes.begin(), echoes.end(), 0);
    d_fit.restore(d_dominant_groups, echoes);
    const cleaning excised{ d_excision->blanked(), d_excision->gains(), {}, {} };
    const auto weigh_echoes = [&] {
        std::copy(echoes.begin(), echoes.end(), whole.begin());
        excised.weigh(whole);
    };
    weigh_echoes();
    if (d_span.active) { // The estimator expects every echo to have lost its static part.
        d_fit.solve(whole, kept_share(), static_group + 1);
        d_fit.subtract(echoes, echoes);
        weigh_echoes();
    }
    add_scaled(whole.data(), left.data(), 1, d_frame_len);
    add_scaled(d_residual.data(), echoes.data(), 1, d_frame_len);
    return whole;
}

// Returns what is left. `residual` follows the fit, and keeps its interference.
span<const cfloat> cleaner::remove_nuisances(const radar_frame& frame, span<const cfloat>& residual)
{
    bool amplifier_unknown = d_span.active && !d_amplifiers.empty();
    double last_explained = HUGE_VAL;
    for (int round = 0;; ++round) {
        span<const cfloat> weighed = residual;
        if (d_excision) {
            weighed = d_excision->run(residual, amplifier_unknown);
        } else if (d_ringing.active()) {
            d_ringing.run(&d_residual[d_fitted.first]);
        }
        if (round == most_rounds)
            return weighed;

        if (d_outside)
            d_outside->search(frame, weighed);
        const bool cut = d_excision && d_excision->cut_anything();
        const bool bent =
            amplifier_unknown && d_amplifiers.back().shows_in(frame.tx, weighed, leakage_lag());
        const bool troubled = cut || bent || (d_excision && d_excision->uneven());
        // Blanking gives a dominant echo sidebands, which would pass for echoes outside.
        bool offered = (troubled && offer_dominant_echoes(frame, weighed)) ||
                       offer_outside_echoes(frame, weighed);
        offered = offer_mirror_image(weighed) || offered;
        // The amplifier's curve is learnt from few samples, so it waits for strong echoes to go.
        if (amplifier_unknown && (!offered || round == 3)) {
            offered = (bent && offer_distortion(frame.tx, weighed)) || offered;
            amplifier_unknown = false;
        }
        // Interference pulled the fit too, until it was cut out.
        const bool pulled =
            cut && (d_span.active || !d_echo_groups.empty() || !d_dominant_groups.empty());
        bool improved = false;
        // A step on a blanked frame misses by roughly the gains' share of the samples.
        const double missed = last_explained * typical_gains / d_fitted.count;
        if (offered || (pulled && missed > least_improvement * energy_of(weighed))) {
            last_explained = d_fit.solve(weighed, kept_share());
            improved =
                last_explained > (offered ? 0.1 : 1) * least_improvement * energy_of(weighed);
        }
        if (improved) {
            d_residual.resize(d_frame_len);
            d_fit.subtract(residual, d_residual);
            residual = d_residual;
        } else if (!amplifier_unknown && !(d_excision && d_excision->unsettled())) {
            return weighed;
        }
    }
}

std::vector<static_path> cleaner::static_paths() const
{
    const Eigen::VectorXcd gains = d_fit.gains(static_group);
    std::vector<static_path> paths;
    for (size_t half = 0; half < d_static.size(); ++half)
        for (const int lag : d_static[half].lags)
            paths.push_back({ lag - 0.5 * double(half), gains(int(paths.size())) });
    return paths;
}

void cleaner::describe(frame_info& info,
                       span<const cfloat> rx,
                       span<const cfloat> residual,
                       span<const cfloat> left) const
{
    cleaning& done = info.cleaned;
    const bool cut = d_excision && d_excision->cut_anything();
    if (!cut && !d_span.active && d_echo_groups.empty())
        return;
    double left_energy = energy_of(left), cut_energy = 0;
    if (cut) {
        const int given = total_count(done.blanked);
        done.blanked = d_excision->blanked();
        const int blanked = total_count(done.blanked);
        left_energy *= double(d_fitted.count) / std::max(d_frame_len - blanked, 1);
        cut_energy = std::max(energy_of(residual) - left_energy, 0.0);
        done.found.interference_db = to_db(left_energy + cut_energy, left_energy);
        if (blanked > given)
            done.found.blanked_share = double(blanked - given) / d_frame_len;
        if (const profile& gains = d_excision->gains(); !gains.empty()) {
            done.frequency_gains = gains;
            done.found.notched_share =
                1 - std::accumulate(gains.begin(), gains.end(), 0.0) / double(gains.size());
        }
    }

    double outside_energy = 0;
    for (const int group : d_echo_groups)
        outside_energy += d_fit.energy_subtracted(group);
    if (outside_energy > 0)
        done.found.outside_echoes_db = to_db(outside_energy, left_energy);
    if (!d_span.active)
        return;
    if (const double bent = d_distortion_group ? d_fit.energy_subtracted(*d_distortion_group) : 0;
        bent > 0)
        done.found.distortion_db = to_db(bent, d_fit.energy_subtracted(static_group));
    done.static_paths = static_paths();
    const double received = energy(&rx[d_fitted.first], d_fitted.count);
    const double before = std::max(received - cut_energy - outside_energy, left_energy);
    info.clutter_bins = d_clutter_bins;
    info.cancellation_db = received > 0 ? to_db(before, left_energy) : 0;
}

radar_frame cleaner::clean(const radar_frame& frame)
{
    const cleaning& earlier = frame.info.cleaned;
    if (!d_span.active && !(earlier.blanked.empty() && earlier.frequency_gains.empty()))
        return frame; // A block upstream has cleaned it.

    d_fit.clear();
    d_signals_used = 0;
    d_mirror_group = d_distortion_group = std::nullopt;
    d_echo_groups.clear();
    d_dominant_groups.clear();
    radar_frame cleaned = frame;
    std::vector<sample_range>& blanked = cleaned.info.cleaned.blanked;
    span<const cfloat> residual = frame.rx[0];
    if (d_span.active) {
        cancel_static_paths(frame);
        blanked = united(blanked, d_span.plain_cleaning().blanked);
        blank(d_residual, blanked);
        residual = d_residual;
    }
    if (d_excision)
        d_excision->begin(frame.tx, blanked);
    cleaned.rx[0] = restore_dominant_echoes(remove_nuisances(frame, residual));
    describe(cleaned.info, frame.rx[0], residual, cleaned.rx[0]);
    return cleaned;
}

} // namespace gr::otfs::kernel
