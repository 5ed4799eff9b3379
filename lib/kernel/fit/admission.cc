// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/admission.h"
#include "kernel/dsp/matrix_ops.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// The share of the threshold that a peak must reach on the patch round it. Only the fit decides.
constexpr double patch_share = 0.8;
constexpr int sidelobe_reach_bins = 24;

double squared(double x) { return x * x; }

// Generously, the power that an echo not yet subtracted puts elsewhere in the map.
double sidelobe_power(const echo& source, double delays, double dopplers)
{
    const auto fall = [](double bins) { return 1 / std::max(1.0, squared(bins / 2)); };
    return 1.25 * std::norm(source.gain) * fall(delays) * fall(dopplers);
}

// Prefixes and pilots repeat parts of a signal, which gives aliases a grid away that the map's
// model lacks. They go only when their source is subtracted from the samples.
bool may_be_alias(const frame& frame, const echo& peak, const fitted_echo& source)
{
    const double delays = peak.delay - source.delay, dopplers = peak.doppler - source.doppler;
    const double across = signed_remainder(delays, frame.delay_bins());
    const double down = signed_remainder(dopplers, frame.doppler_bins());
    if (std::abs(across) > 2 || std::abs(down) > 4 || (across == delays && down == dopplers))
        return false;
    const echo& before = source.subtracted;
    const double moved =
        squared(source.delay - before.delay) + squared(source.doppler - before.doppler);
    return std::norm(peak.gain) <
           2 * std::norm(source.gain - before.gain) + pi * pi * moved * std::norm(before.gain);
}

// How far beyond the cells that are reported a place lies; negative inside.
double bins_outside(const window& window, double delay, double doppler)
{
    const auto outside = [](double cell, int cells) {
        return std::max(window::margin - cell, cell - (cells - 1 - window::margin));
    };
    return std::max(outside(delay - window.first_delay_bin(), window.cols()),
                    outside(doppler - window.first_doppler_bin(), window.rows()));
}

} // namespace

admission::admission(map_model& model,
                     const clutter_space& clutter,
                     joint_fit& fit,
                     peak_search& peaks,
                     const receiver_options& options)
    : d_model(model),
      d_clutter(clutter),
      d_fit(fit),
      d_peaks(peaks),
      d_max_targets(options.max_targets),
      d_pulse_error(from_db(options.pulse_error_db.value_or(-70)))
{
}

// The error trails along delay from each echo. One that is nearly static has lost most of its gain
// to the canceller, and only the rest counts.
double admission::pulse_error_power(const hypothesis& fit, const echo& at) const
{
    double trails = 0;
    for (const fitted_echo& other : fit.echoes)
        if (&other != &at)
            trails += std::fmin(std::norm(other.gain), other.own_energy) /
                      (1 + std::abs(at.delay - other.delay)) /
                      (1 + squared(at.doppler - other.doppler));
    return d_pulse_error * trails;
}

// The peaks that could be targets, the likeliest first.
std::vector<echo> admission::find_peaks(const hypothesis& fit, const search_conditions& given)
{
    const cfloat* map = fit.residual.data();
    const double level = given.threshold * given.cell_noise;
    std::vector<std::pair<double, echo>> ranked;
    for (const echo& place :
         given.detected
             ? *given.detected
             : d_peaks.coarse_peaks(map, level, given.cell_noise, 64 + 8 * d_max_targets)) {
        const echo peak = d_peaks.polish(map, place);
        const double power = std::norm(peak.gain), delay = peak.delay - given.offset_bins;
        // A signal that repeats cannot tell a delay from one a period later: take the nearest.
        const int period = d_model.repeat_bins();
        if (power - pulse_error_power(fit, peak) < patch_share * level ||
            (period > 0 && (delay < -0.5 || delay >= period - 0.5)))
            continue;
        // An alias outside the window is as strong as the target in it. And with phase noise
        // taken out, a mover's mirror image is too, though it was not on the map before.
        const bool mirror =
            std::real(std::conj(peak.gain) * cdouble(d_clutter.taken_at(peak, fit.sidebands))) < 0;
        ranked.emplace_back(power *
                                (bins_outside(*given.shown, delay, peak.doppler) < 0.1 ? 1 : 0.5) *
                                (mirror ? 0.8 : 1),
                            peak);
    }
    std::stable_sort(ranked.begin(), ranked.end(), [](const auto& a, const auto& b) {
        return a.first > b.first;
    });
    std::vector<echo> peaks;
    peaks.reserve(ranked.size());
    for (const auto& entry : ranked)
        peaks.push_back(entry.second);
    return peaks;
}

bool admission::is_sidelobe(const hypothesis& fit, const echo& peak, const echo& source) const
{
    const window& window = d_model.window();
    const frame& frame = window.frame();
    const auto in_use = [](const samples& pattern) { return !pattern.empty(); };
    double dopplers =
        std::abs(signed_remainder(peak.doppler - source.doppler, frame.doppler_bins()));
    if (std::any_of(fit.sidebands.begin(), fit.sidebands.end(), in_use))
        dopplers = std::min(dopplers, std::abs(peak.doppler + source.doppler));
    const double apart = peak.delay - source.delay;
    const double delays = window.circular() ? signed_remainder(apart, frame.delay_bins())
                                            : apart * d_model.band_share();
    return std::norm(peak.gain) < sidelobe_power(source, delays, dopplers);
}

admission::outcome
admission::admit(hypothesis& fit, const search_conditions& given, size_t max_echoes)
{
    const window& window = d_model.window();
    outcome result;
    std::vector<echo> sources;
    std::vector<fitted_echo> added;
    const cdouble unit_peak = d_model.peak() * d_model.filter_peak(fit.filter).second;
    for (const echo& peak : find_peaks(fit, given)) {
        const auto hides = [&](const echo& source) { return is_sidelobe(fit, peak, source); };
        const auto may_alias = [&](const fitted_echo& source) {
            return may_be_alias(window.frame(), peak, source);
        };
        if (std::any_of(sources.begin(), sources.end(), hides))
            continue;
        if (!window.circular() && (std::any_of(fit.echoes.begin(), fit.echoes.end(), may_alias) ||
                                   std::any_of(added.begin(), added.end(), may_alias))) {
            result.waiting = true;
            sources.push_back(peak);
            continue;
        }
        if (absorb_as_array_error(fit, peak)) {
            result.changed = true;
            sources.push_back(peak);
            continue;
        }
        if (fit.echoes.size() + added.size() >= max_echoes) {
            fit.limit_hit |= std::norm(peak.gain) > given.threshold * given.cell_noise;
            break;
        }
        sources.push_back(peak);
        echo& start = added.emplace_back();
        start = peak;
        start.gain /= unit_peak;
        if (!window.circular() &&
            bins_outside(window, std::max(peak.delay, 0.0), peak.doppler) > 1.5)
            start = best_beyond_edge(fit, start);
    }
    result.changed |= !added.empty();
    if (!added.empty())
        d_fit.add(fit, std::move(added));
    return result;
}

// The gain with which a response fits each antenna's residual, and the response's energy there.
std::pair<antenna_vector, double> admission::match(const hypothesis& fit,
                                                   const map_response& response)
{
    const int rows = d_model.distinct_rows(), cols = d_model.window().cols();
    const cfloat *down = response.down[0].data(), *across = response.across[0].data();
    const double own = energy(down, rows) * energy(across, d_model.distinct_cols());
    samples collapsed(cols);
    antenna_vector gains{};
    for (int antenna = 0; antenna < d_model.array().size(); ++antenna) {
        const cfloat* map = &fit.residual[size_t(antenna) * d_model.window().map_len()];
        collapse_rows(collapsed.data(), map, rows, cols, down);
        gains[antenna] = dot(across, collapsed.data(), d_model.distinct_cols()) / float(own);
    }
    return { gains, own };
}

// A peak in an echo's own cell is either a target at another angle, or the array's error. It is
// the error if that stays small, or if the antennas are too few to tell one more angle.
bool admission::absorb_as_array_error(hypothesis& fit, const echo& peak)
{
    const antenna_array& array = d_model.array();
    std::optional<size_t> host;
    int in_cell = 0;
    for (size_t i = 0; i < fit.echoes.size() && array.size() > 1; ++i)
        if (d_model.share_a_cell(fit.echoes[i], peak)) {
            ++in_cell;
            if (!host || std::norm(fit.echoes[i].gain) > std::norm(fit.echoes[*host].gain))
                host = i;
        }
    if (!host)
        return false;

    const fitted_echo& known = fit.echoes[*host];
    auto [heard, own] = match(fit, known.response);
    if (energy(heard.data(), array.size()) * own < std::norm(peak.gain) / 2)
        return false;
    for (int i = 0; i < array.size(); ++i)
        heard[i] += cfloat(known.gain) * known.response.along[0][i];
    const auto [direction, gain] = array.best_beam(heard);
    antenna_vector errors = array.steering(direction);
    for (int i = 0; i < array.size(); ++i)
        errors[i] = heard[i] / (gain * errors[i]) - 1.0F;
    const double share = energy(errors.data(), array.size()) / array.size();
    // An angle and its gain are three unknowns, and an antenna gives two numbers.
    const bool resolvable = 3 * (in_cell + 1) <= 2 * array.size();
    if (!std::isfinite(share) || (resolvable && share > antenna_array::calibration_error))
        return false;

    std::vector<bool> chosen(fit.echoes.size());
    chosen[*host] = true;
    std::vector<fitted_echo> changed = d_fit.remove(fit, chosen);
    changed.front().direction = direction;
    changed.front().gain = gain;
    changed.front().array_errors = errors;
    d_fit.add(fit, std::move(changed));
    return true;
}

// A target beyond the map shows only its sidelobes, the highest of them at the map's edge. They
// vanish at whole bins, which the fit cannot cross, so it is started in each interval.
echo admission::best_beyond_edge(const hypothesis& fit, const echo& peak)
{
    const window& window = d_model.window();
    const antenna_array& array = d_model.array();
    const bool past_delays =
        bins_outside(window, std::max(peak.delay, 0.0), 0) > bins_outside(window, 0, peak.doppler);
    const double edge =
        past_delays ? window.first_delay_bin() + window.cols() - 1 : -window.first_doppler_bin();
    map_response response;
    echo best = peak, trial = peak;
    double most = 0;
    for (int step = 0; step <= sidelobe_reach_bins; ++step) {
        d_model.respond(trial, fit.filter, response);
        const auto [gains, own] = match(fit, response);
        trial.gain = array.match(response.along[0], gains);
        if (std::norm(trial.gain) * own > most) {
            most = std::norm(trial.gain) * own;
            best = trial;
        }
        double& place = past_delays ? trial.delay : trial.doppler;
        place = std::copysign(edge + step + 0.5, place);
    }
    return best;
}

} // namespace gr::otfs::kernel
