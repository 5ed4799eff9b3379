// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/scene_search.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/fit/filter_fit.h"

#include <algorithm>
#include <optional>

namespace gr::otfs::kernel {
namespace {

constexpr int first_rounds = 2, max_rounds = 10, max_refinements = 2;
constexpr int steps_per_target = 32; // the budget, with a least of 32 targets
constexpr int near_taps_bins = 3;

} // namespace

scene_search::scene_search(map_model& model,
                           const clutter_space& clutter,
                           joint_fit& fit,
                           parameter_set optional,
                           const receiver_options& options)
    : d_model(model),
      d_clutter(clutter),
      d_fit(fit),
      d_peaks(model),
      d_admission(model, clutter, fit, d_peaks, options),
      d_optional(optional),
      d_max_targets(options.max_targets),
      d_phase_followed(options.phase_followed)
{
}

void scene_search::explain(hypothesis& fit, const search_conditions& given)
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
        parameters += double(point_parameters.count() + (echo.free & motion_parameters).count()) +
                      (echo.is_steady() ? 0 : 1);
    return parameter_price() * parameters;
}

// The samples give the noise more precisely, but only the map shows whether it is white.
void scene_search::measure_noise(const hypothesis& fit)
{
    d_cell_noise = d_peaks.floor(fit.residual, d_given.cell_noise, d_model.noise_gain({}));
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
        scores.push_back(std::fmax(
            echo.own_energy / (target_price() + d_admission.pulse_error_power(fit, echo)), 0));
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
        double needed = parameter_price() * (echo.is_steady() ? 2 : 1);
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

// Returns whether the hypothesis changed.
bool scene_search::admit(hypothesis& fit, size_t max_echoes)
{
    search_conditions measured = d_given;
    measured.cell_noise = d_cell_noise;
    const auto [changed, waiting] = d_admission.admit(fit, measured, max_echoes);
    d_waiting |= waiting;
    return changed;
}

double scene_search::array_misfit(const hypothesis& fit, const echo& at) const
{
    const int antennas = d_model.array().size();
    if (antennas == 1)
        return 0;
    double misfit = energy(d_peaks.gains_at(fit.residual.data(), at).data(), antennas);
    for (const fitted_echo& other : fit.echoes)
        if (d_model.share_a_cell(at, other))
            misfit += other.own_energy * energy(other.array_errors.data(), antennas) / antennas;
    return misfit;
}

// Echoes that trail a stronger one at its Doppler and its angle may be the taps of a filter.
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
                std::norm(d_model.array().match(echo.response.along[0], leader.response.along[0])) >
                    0.7 &&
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
    std::bitset<max_antennas> pays;
    for (size_t pattern = fit.sidebands.size(); pattern-- > 0;) {
        const samples& taken = fit.sidebands[pattern];
        const int antenna = d_clutter.antenna_of(pattern);
        if (taken.empty() || pays[antenna])
            continue;
        // Noise alone leaves half its power in each row's sideband.
        const double expected = double(taken.size()) / 2 * d_noise;
        // Each antenna's first pattern is all its paths. If their phase was followed, its sidebands
        // are gone for good, and without them each mover would have a mirror image.
        const bool followed = d_phase_followed && int(pattern) < d_model.array().size();
        pays[antenna] =
            followed || energy(taken.data(), int(taken.size())) > expected + target_price();
        if (pays[antenna])
            continue;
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
