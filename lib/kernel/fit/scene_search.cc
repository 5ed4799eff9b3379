// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/scene_search.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/fit/filter_fit.h"

#include <algorithm>
#include <optional>

namespace gr::otfs::kernel {
namespace {

constexpr int first_rounds = 2, max_rounds = 10, max_refinements = 2;
// The share of the threshold that a peak must reach on the patch round it. Only the fit decides.
constexpr double patch_share = 0.85;
constexpr int steps_per_target = 32; // the budget, with a least of 32 targets
constexpr int near_taps_bins = 3, skirt_reach_bins = 24;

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
    const double across = std::remainder(delays, frame.delay_bins());
    const double down = std::remainder(dopplers, frame.doppler_bins());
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

scene_search::scene_search(map_model& model,
                           const clutter_space& clutter,
                           joint_fit& fit,
                           parameter_set optional,
                           const receiver_options& options)
    : d_model(model),
      d_clutter(clutter),
      d_fit(fit),
      d_peaks(model.window()),
      d_optional(optional),
      d_max_targets(options.max_targets),
      d_pulse_error(from_db(options.pulse_error_db.value_or(-70)))
{
}

void scene_search::explain(hypothesis& fit, const conditions& given)
{
    d_given = given;
    d_waiting = false;
    d_fit.set_budget(steps_per_target * std::max(int(d_max_targets), 32));
    const size_t most =
        given.one_at_a_time ? std::min(fit.echoes.size() + 1, d_max_targets) : d_max_targets;
    const bool had_filter = !fit.filter.taps.empty();
    const bool may_filter = !d_model.window().circular() && !given.one_at_a_time;
    // A long filter is many echoes, and fitting them all first would be slow.
    if (!grow(fit, most, first_rounds)) {
        if (may_filter)
            try_filter_for_echoes(fit);
        grow_fully(fit, most);
    }
    d_waiting = d_waiting || (fit.limit_hit && most < d_max_targets);
    if (!may_filter || fit.echoes.empty())
        return;
    try_filter_for_echoes(fit);
    if (had_filter && !fit.filter.taps.empty())
        try_echoes_for_filter(fit);
}

double scene_search::price(const hypothesis& fit) const
{
    double parameters = fit.filter.parameter_count;
    for (const fitted_echo& echo : fit.echoes)
        parameters += double(echo.free.count()) + (echo.free == point_parameters ? 0 : 1);
    return parameter_price() * parameters;
}

// The error that the user has declared for the pulse trails along delay from each echo. One
// that is nearly static has lost most of its gain to the canceller, and only the rest counts.
double scene_search::pulse_error_power(const hypothesis& fit, const echo& at) const
{
    double trails = 0;
    for (const fitted_echo& other : fit.echoes)
        if (&other != &at)
            trails += std::fmin(std::norm(other.gain), other.own_energy) /
                      (1 + std::abs(at.delay - other.delay)) /
                      (1 + squared(at.doppler - other.doppler));
    return d_pulse_error * trails;
}

// The samples give the noise more precisely, but only the map shows whether it is white.
void scene_search::measure_noise(const hypothesis& fit)
{
    d_cell_noise = d_peaks.floor(fit.residual.data(), d_given.cell_noise, d_model.noise_gain({}));
    d_noise = d_cell_noise * d_model.noise_gain(fit.filter);
}

// Returns whether it came to its end within the rounds given and the budget.
bool scene_search::grow(hypothesis& fit, size_t max_echoes, int rounds)
{
    fit.limit_hit = false;
    measure_noise(fit);
    settle(fit);
    for (int round = 0;; ++round) {
        if (round == rounds || d_fit.spent())
            return false;
        // The echoes that there are get the first chance to explain what is left.
        for (int i = 0; i < max_refinements; ++i) {
            const bool refitted = !fit.filter.taps.empty() && refit_filter(fit, 2 * near_taps_bins);
            if (!refitted && !free_parameters(fit))
                break;
            settle(fit);
        }
        if (round > 0 || !fit.echoes.empty())
            measure_noise(fit);
        const double before = cost(fit);
        if (!admit(fit, max_echoes))
            break;
        settle(fit);
        if (cost(fit) > before - d_noise)
            break;
    }
    if (fix_parameters(fit))
        settle(fit);
    while (try_one_fewer(fit)) {
    }
    return true;
}

void scene_search::grow_fully(hypothesis& fit, size_t max_echoes)
{
    if (!grow(fit, max_echoes, max_rounds))
        fit.limit_hit = true;
}

void scene_search::settle(hypothesis& fit)
{
    do
        d_fit.optimise(fit, d_noise, d_cell_noise);
    while (prune(fit));
    if (fit.echoes.empty())
        fit.filter = {};
}

// Drops the echoes that do not pay, and returns whether there were any. Of neighbours only the
// worst goes, because two that share a target both fail until one is gone.
bool scene_search::prune(hypothesis& fit)
{
    const size_t count = fit.echoes.size();
    std::vector<double> scores;
    for (const fitted_echo& echo : fit.echoes)
        scores.push_back(
            std::fmax(echo.own_energy / (target_price() + pulse_error_power(fit, echo)), 0));
    std::vector<bool> fails(count);
    for (size_t i = 0; i < count; ++i) {
        fails[i] = scores[i] < 1;
        for (size_t j = 0; j < count && fails[i]; ++j)
            fails[i] = std::pair(scores[j], j) >= std::pair(scores[i], i) ||
                       !d_fit.coupled(fit.echoes[i], fit.echoes[j]);
    }
    return !d_fit.remove(fit, fails).empty();
}

// An echo close to another may only stand in for an error in that one's place. Returns whether the
// most doubtful of them was cheaper to do without. A body's many scatterers are left as they are.
bool scene_search::try_one_fewer(hypothesis& fit)
{
    constexpr int most_neighbours = 3;
    std::optional<size_t> doubtful;
    for (size_t i = 0; i < fit.echoes.size(); ++i) {
        const fitted_echo& echo = fit.echoes[i];
        if (echo.least_own_energy > target_price() ||
            (doubtful && echo.own_energy > fit.echoes[*doubtful].own_energy))
            continue;
        const auto near = [&](const fitted_echo& other) {
            return &other != &echo && d_fit.coupled(echo, other);
        };
        const auto neighbours = std::count_if(fit.echoes.begin(), fit.echoes.end(), near);
        if (neighbours > 0 && neighbours <= most_neighbours)
            doubtful = i;
    }
    if (!doubtful || d_fit.spent())
        return false;
    hypothesis rival = fit;
    std::vector<bool> chosen(fit.echoes.size());
    chosen[*doubtful] = true;
    d_fit.remove(rival, chosen);
    settle(rival);
    if (cost(rival) >= cost(fit))
        return false;
    fit = std::move(rival);
    return true;
}

// Frees the optional parameters that would pay, and returns whether there were any. Neighbours
// may be after the same energy, so those far behind the best of them wait.
bool scene_search::free_parameters(hypothesis& fit)
{
    std::vector<std::pair<double, size_t>> best(fit.echoes.size());
    for (size_t i = 0; i < best.size(); ++i)
        for (size_t p = 0; p < echo_parameters.size(); ++p)
            if (d_optional[p] && !fit.echoes[i].free[p])
                best[i] = std::max(best[i], { fit.echoes[i].worth[p], p });

    bool any = false;
    for (size_t i = 0; i < best.size(); ++i) {
        fitted_echo& echo = fit.echoes[i];
        // Not being a point counts as one parameter.
        double needed = parameter_price() * (echo.free == point_parameters ? 2 : 1);
        for (size_t j = 0; j < best.size(); ++j)
            if (best[j].first / 10 > needed && d_fit.coupled(echo, fit.echoes[j]))
                needed = best[j].first / 10;
        if (best[i].first > needed) {
            echo.free[best[i].second] = any = true;
            echo.converged = false;
        }
    }
    return any;
}

// Sets to zero the optional parameters that no longer pay, and returns whether there were any.
bool scene_search::fix_parameters(hypothesis& fit)
{
    const auto weakest = [this](const fitted_echo& echo) {
        std::optional<size_t> found;
        for (size_t p = 0; p < echo_parameters.size(); ++p)
            if (d_optional[p] && echo.free[p] &&
                echo.worth[p] < (found ? echo.worth[*found] : parameter_price()))
                found = p;
        return found;
    };
    std::vector<bool> chosen;
    for (const fitted_echo& echo : fit.echoes)
        chosen.push_back(weakest(echo).has_value());
    std::vector<fitted_echo> simpler = d_fit.remove(fit, chosen);
    if (simpler.empty())
        return false;
    for (fitted_echo& echo : simpler) {
        const size_t p = *weakest(echo);
        echo.free[p] = false;
        echo.*echo_parameters[p].value = 0;
    }
    d_fit.add(fit, std::move(simpler));
    return true;
}

// Returns whether another filter is cheaper by a parameter's price.
bool scene_search::refit_filter(hypothesis& fit, int reach_bins)
{
    const shared_filter found =
        fit_filter(d_model, fit, reach_bins, parameter_price(), target_price());
    if (found.taps.empty() && fit.filter.taps.empty())
        return false;
    hypothesis trial = fit;
    d_fit.set_filter(trial, found);
    if (cost(trial) > cost(fit) - d_noise)
        return false;
    fit = std::move(trial);
    return true;
}

// The peaks that could be targets, the likeliest first.
std::vector<echo> scene_search::find_peaks(const hypothesis& fit)
{
    const cfloat* map = fit.residual.data();
    const double level = d_given.threshold * d_cell_noise;
    const window& window = d_model.window();
    std::vector<std::pair<double, echo>> ranked;
    for (const echo& place : d_given.detected
                                 ? *d_given.detected
                                 : d_peaks.coarse_peaks(map, level, 64 + 8 * d_max_targets)) {
        const echo peak = d_peaks.polish(map, place);
        const double power = std::norm(peak.gain), delay = peak.delay - d_given.offset_bins;
        // A signal that repeats cannot tell a delay from one a period later: take the nearest.
        const int period = d_model.repeat_bins();
        if (power - pulse_error_power(fit, peak) < patch_share * level ||
            (period > 0 && (delay < -0.5 || delay >= period - 0.5)))
            continue;
        // An alias in the margin is as strong as the target in the window. And with phase noise
        // taken out, a mover's mirror image is too, though it was not on the map before.
        const bool mirror =
            std::real(std::conj(peak.gain) * cdouble(d_clutter.taken_at(peak, fit.sidebands))) < 0;
        ranked.emplace_back(power * (bins_outside(window, delay, peak.doppler) < 0.1 ? 1 : 0.8) *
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

// Adds an echo for each peak that is no sidelobe of another. Returns whether any was added.
bool scene_search::admit(hypothesis& fit, size_t max_echoes)
{
    const window& window = d_model.window();
    const int slots = window.frame().doppler_bins();
    const bool mirrors = std::any_of(fit.sidebands.begin(),
                                     fit.sidebands.end(),
                                     [](const auto& pattern) { return !pattern.empty(); });
    std::vector<echo> sources;
    std::vector<fitted_echo> added;
    const cdouble unit_peak = d_model.peak() * d_model.filter_peak(fit.filter).second;
    for (const echo& peak : find_peaks(fit)) {
        const auto hides = [&](const echo& source) {
            double dopplers = std::abs(std::remainder(peak.doppler - source.doppler, slots));
            if (mirrors)
                dopplers = std::min(dopplers, std::abs(peak.doppler + source.doppler));
            const double delays = peak.delay - source.delay;
            return std::norm(peak.gain) <
                   sidelobe_power(source,
                                  window.circular()
                                      ? std::remainder(delays, window.frame().delay_bins())
                                      : delays * d_model.band_share(),
                                  dopplers);
        };
        const auto may_alias = [&](const fitted_echo& source) {
            return may_be_alias(window.frame(), peak, source);
        };
        if (std::any_of(sources.begin(), sources.end(), hides))
            continue;
        if (!window.circular() && (std::any_of(fit.echoes.begin(), fit.echoes.end(), may_alias) ||
                                   std::any_of(added.begin(), added.end(), may_alias))) {
            d_waiting = true;
            sources.push_back(peak);
            continue;
        }
        if (fit.echoes.size() + added.size() >= max_echoes) {
            fit.limit_hit |= std::norm(peak.gain) > d_given.threshold * d_cell_noise;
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
    if (added.empty())
        return false;
    d_fit.add(fit, std::move(added));
    return true;
}

// A target beyond the map shows only its sidelobes, the highest of them at the map's edge. They
// vanish at whole bins, which the fit cannot cross, so it is started in each interval.
echo scene_search::best_beyond_edge(const hypothesis& fit, const echo& peak)
{
    const window& window = d_model.window();
    const int rows = window.rows(), cols = window.cols();
    const bool by_delay =
        bins_outside(window, std::max(peak.delay, 0.0), 0) > bins_outside(window, 0, peak.doppler);
    const double edge =
        by_delay ? window.first_delay_bin() + cols - 1 : -window.first_doppler_bin();
    map_response response;
    samples across(cols);
    echo best = peak, trial = peak;
    double most = 0;
    for (int step = 0; step <= skirt_reach_bins; ++step) {
        d_model.respond(trial, fit.filter, response);
        collapse_rows(across.data(), fit.residual.data(), rows, cols, response.down[0].data());
        const double own =
            energy(response.down[0].data(), rows) * energy(response.across[0].data(), cols);
        trial.gain = cdouble(dot(response.across[0].data(), across.data(), cols)) / own;
        if (std::norm(trial.gain) * own > most) {
            most = std::norm(trial.gain) * own;
            best = trial;
        }
        double& place = by_delay ? trial.delay : trial.doppler;
        place = std::copysign(edge + step + 0.5, place);
    }
    return best;
}

// Echoes that trail a stronger one at its Doppler may be the taps of a filter.
void scene_search::try_filter_for_echoes(hypothesis& fit)
{
    std::vector<bool> trailing;
    double reach_bins = 0;
    for (const fitted_echo& echo : fit.echoes) {
        const double tolerance =
            0.05 + std::fmin(4 * std::sqrt(echo.variance[doppler_bins] * d_noise), 0.25);
        double nearest = HUGE_VAL;
        for (const fitted_echo& leader : fit.echoes) {
            const double delays = std::abs(echo.delay - leader.delay);
            const double share = std::norm(echo.gain) / std::norm(leader.gain);
            if (std::abs(echo.doppler - leader.doppler) < tolerance &&
                share < (delays < near_taps_bins ? 1 : 0.15) && delays < shared_filter::reach) {
                nearest = std::min(nearest, delays);
                reach_bins = std::max(reach_bins, delays);
            }
        }
        trailing.push_back(nearest < HUGE_VAL);
    }

    if (reach_bins == 0)
        return;

    hypothesis rival = fit;
    d_fit.remove(rival, trailing);
    d_fit.optimise(rival, d_noise, d_cell_noise);
    const double freed = rival.misfit - fit.misfit;
    if (!refit_filter(rival, int(reach_bins) + near_taps_bins) ||
        rival.misfit - fit.misfit > freed / 2)
        return;
    grow_fully(rival, d_max_targets);
    if (cost(rival) < cost(fit) && rival.echoes.size() < fit.echoes.size())
        fit = std::move(rival);
    measure_noise(fit);
}

// A filter that was found under the data's floor may turn out to be a second target.
void scene_search::try_echoes_for_filter(hypothesis& fit)
{
    if (fit.echoes.size() > 2)
        return;
    hypothesis rival = fit;
    d_fit.set_filter(rival, {});
    grow_fully(rival, std::min(2 * fit.echoes.size(), d_max_targets));
    measure_noise(fit);
    if (cost(rival) < cost(fit)) {
        fit = std::move(rival);
        grow_fully(fit, d_max_targets);
    }
}

bool scene_search::drop_sidebands(hypothesis& fit)
{
    bool any = false;
    for (size_t pattern = fit.sidebands.size(); pattern-- > 0;) {
        const samples& taken = fit.sidebands[pattern];
        if (taken.empty())
            continue;
        // Noise alone leaves half its power in each row's sideband.
        const double expected = double(taken.size()) / 2 * d_noise;
        if (energy(taken.data(), int(taken.size())) > expected + target_price())
            break;
        d_clutter.restore(fit.residual.data(), fit.sidebands, pattern);
        any = true;
    }
    if (any)
        d_fit.update(fit, {});
    for (fitted_echo& echo : fit.echoes)
        echo.converged = echo.converged && !any;
    return any;
}

} // namespace gr::otfs::kernel
