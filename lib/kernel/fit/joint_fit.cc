// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/joint_fit.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/fit/damped_step.h"

#include <algorithm>
#include <optional>
#include <tuple>

namespace gr::otfs::kernel {
namespace {

constexpr int max_sweeps = 4;
// A close pair lies in a long curved valley, and has to be followed to its end to be told from a
// filter or from three targets. The many scatterers of a body have no such end.
constexpr size_t few_echoes = 3;
constexpr size_t max_cluster = 24; // A step costs the cube of it.
constexpr double first_damping = 0.003;
// Two echoes whose signals share this much of their energy are one: about 0.14 bin apart.
constexpr double same_signal = 0.94;
// A step that would explain less than this many times the noise, for each neighbour, cannot hide or
// make a target.
constexpr double negligible_step = 3;
// Nor is one worth this share of what waits for other echoes to explain. That is what the misfit
// has beyond the noise, which is known to within the margin.
constexpr double negligible_share = 1.0 / 8, noise_margin = 1.2;
// Up to this many times that, a step that gains what it promised has reached the minimum.
constexpr double max_linear_gain = 30;
// Between clusters, at most about this share of a step's energy spills over.
constexpr double spill_share = 0.003;

std::optional<int> find_duplicate(const normal_equations& equations,
                                  const std::vector<fitted_echo>& echoes)
{
    for (int i = 0; i < int(echoes.size()); ++i)
        for (int j = 0; j < i; ++j)
            if (equations.shared_energy(i, j) > same_signal)
                return std::norm(echoes[i].gain) > std::norm(echoes[j].gain) ? j : i;
    return std::nullopt;
}

} // namespace

joint_fit::joint_fit(map_model& model, const clutter_space& clutter)
    : d_model(model), d_clutter(clutter)
{
}

void joint_fit::append_terms(std::vector<map_term>& terms, const fitted_echo& echo, float sign)
{
    const auto& [down, across, along] = echo.response;
    terms.push_back({ { down[0].data(), across[0].data(), sign * cfloat(echo.gain) }, along[0] });
    // First order is enough here: the pass over the samples slides the delay exactly.
    if (echo.slide != 0)
        terms.push_back(
            { { down[1].data(), across[1].data(), sign * cfloat(echo.gain * echo.slide) },
              along[0] });
}

echo joint_fit::after_last_step(const fitted_echo& fitted)
{
    echo moved = fitted;
    moved.gain += cdouble(fitted.last_step[gain_re], fitted.last_step[gain_im]);
    for (size_t p = 0; p < echo_parameters.size(); ++p) {
        const echo_parameter& parameter = echo_parameters[p];
        if (!parameter.value)
            continue;
        double& value = moved.*parameter.value += fitted.last_step[p];
        if (parameter.max_size > 0)
            value = std::clamp(value, -parameter.max_size, parameter.max_size);
    }
    return moved;
}

void joint_fit::take_last_step(fitted_echo& echo)
{
    static_cast<kernel::echo&>(echo) = after_last_step(echo);
    echo.last_step = {};
}

void joint_fit::add_terms(samples& out, const samples& in, const std::vector<map_term>& terms) const
{
    const window& window = d_model.window();
    out.resize(in.size());
    std::vector<outer_product> products(terms.size());
    for (int antenna = 0; antenna < d_model.array().size(); ++antenna) {
        for (size_t i = 0; i < terms.size(); ++i) {
            products[i] = terms[i].product;
            products[i].weight *= terms[i].along[antenna];
        }
        const size_t first = size_t(antenna) * window.map_len();
        add_outer_products(&out[first], &in[first], window.rows(), window.cols(), products);
    }
}

void joint_fit::update(hypothesis& fit, const std::vector<map_term>& terms) const
{
    if (!terms.empty())
        add_terms(fit.residual, fit.residual, terms);
    d_clutter.project(fit.residual.data(), fit.sidebands);
    const size_t cols = d_model.window().cols();
    const int stretches = d_model.distinct_cols() == int(cols) ? 1 : d_model.distinct_rows();
    const int len = d_model.distinct_rows() * d_model.distinct_cols() / stretches;
    fit.misfit = 0;
    for (size_t first = 0; first < fit.residual.size(); first += d_model.window().map_len())
        for (int row = 0; row < stretches; ++row)
            fit.misfit += energy(&fit.residual[first + row * cols], len);
}

void joint_fit::add(hypothesis& fit, std::vector<fitted_echo> echoes)
{
    std::vector<map_term> terms;
    for (fitted_echo& echo : echoes) {
        d_model.respond(echo, fit.filter, echo.response);
        echo.converged = false;
        echo.free[direction_bins] = d_model.array().size() > 1;
        append_terms(terms, echo, -1);
    }
    update(fit, terms);
    std::move(echoes.begin(), echoes.end(), std::back_inserter(fit.echoes));
}

std::vector<fitted_echo> joint_fit::remove(hypothesis& fit, const std::vector<bool>& chosen)
{
    std::vector<fitted_echo> kept, removed;
    for (size_t i = 0; i < chosen.size(); ++i)
        (chosen[i] ? removed : kept).push_back(std::move(fit.echoes[i]));
    fit.echoes = std::move(kept);
    std::vector<map_term> terms;
    for (const fitted_echo& gone : removed) {
        append_terms(terms, gone, 1);
        for (fitted_echo& echo : fit.echoes)
            echo.converged = echo.converged && !coupled(echo, gone);
    }
    if (!terms.empty())
        update(fit, terms);
    return removed;
}

void joint_fit::set_filter(hypothesis& fit, const shared_filter& filter)
{
    auto echoes = remove(fit, std::vector<bool>(fit.echoes.size(), true));
    fit.filter = filter;
    add(fit, std::move(echoes));
}

// Aliases, where a frame has any, lie a grid away.
bool joint_fit::coupled(const echo& a, const echo& b) const
{
    const frame& frame = d_model.window().frame();
    const double delays =
        std::abs(signed_remainder(a.delay - b.delay, frame.delay_bins())) * d_model.band_share();
    const double dopplers = std::abs(signed_remainder(a.doppler - b.doppler, frame.doppler_bins()));
    // A pulse with excess bandwidth has shorter tails.
    return (1 + delays + 4 * frame.rolloff() * delays * delays) * (1 + dopplers) < 12;
}

std::vector<size_t> joint_fit::cluster_round(const hypothesis& fit, size_t echo) const
{
    std::vector<size_t> members{ echo };
    std::vector<bool> taken(fit.echoes.size());
    taken[echo] = true;
    for (size_t next = 0; next < members.size(); ++next)
        for (size_t i = 0; i < fit.echoes.size(); ++i)
            if (!taken[i] && members.size() < max_cluster &&
                coupled(fit.echoes[members[next]], fit.echoes[i])) {
                taken[i] = true;
                members.push_back(i);
            }
    std::sort(members.begin(), members.end());
    return members;
}

void joint_fit::optimise(hypothesis& fit, double noise, double cell_noise)
{
    const double noise_misfit = noise_margin * cell_noise * d_model.distinct_rows() *
                                d_model.distinct_cols() * d_model.array().size();
    for (int sweep = 1;; ++sweep) {
        double most_gained = 0;
        for (size_t first = 0; first < fit.echoes.size(); ++first) {
            if (fit.echoes[first].converged)
                continue;
            const std::vector<size_t> members = cluster_round(fit, first);
            std::vector<fitted_echo> cluster;
            cluster.reserve(members.size());
            for (const size_t i : members)
                cluster.push_back(std::move(fit.echoes[i]));
            const size_t others = fit.echoes.size() - members.size();
            const double before = fit.misfit;
            optimise_cluster(fit, cluster, noise, noise_misfit);
            if (others > 0)
                most_gained = std::max(most_gained, before - fit.misfit);

            for (size_t i = 0; i < cluster.size(); ++i)
                fit.echoes[members[i]] = std::move(cluster[i]);
            // Duplicates leave places empty.
            for (size_t i = members.size(); i-- > cluster.size();)
                fit.echoes.erase(fit.echoes.begin() + std::ptrdiff_t(members[i]));
            first -= std::count_if(members.begin() + std::ptrdiff_t(cluster.size()),
                                   members.end(),
                                   [first](size_t i) { return i <= first; });
        }
        if (sweep == max_sweeps || spent() || spill_share * most_gained < noise)
            return;
        for (fitted_echo& echo : fit.echoes)
            echo.converged = false;
    }
}

void joint_fit::optimise_cluster(hypothesis& fit,
                                 std::vector<fitted_echo>& cluster,
                                 double noise,
                                 double noise_misfit)
{
    const bool few = cluster.size() <= few_echoes;
    const int max_steps = few ? 24 : 8;
    double damping = few ? least_damping : first_damping;
    bool stalled = false;
    for (int steps = 0;; ++steps) {
        const normal_equations equations(d_model, d_clutter, fit, cluster);
        d_budget -= int(cluster.size());
        if (const auto duplicate = find_duplicate(equations, cluster)) {
            std::vector<map_term> terms;
            append_terms(terms, cluster[*duplicate], 1);
            update(fit, terms);
            cluster.erase(cluster.begin() + *duplicate);
            stalled = false;
            continue;
        }

        auto [gain, whole] = plan_step(equations, damping, cluster);
        const double share = double(cluster.size()) / double(fit.echoes.size());
        const double unexplained = share * (fit.misfit - gain - noise_misfit);
        const double least = negligible_step * noise * (few ? 1 : double(cluster.size()));
        const double tolerance = std::max(least, negligible_share * unexplained);
        const bool thorough = few && tolerance == least;
        if (thorough && gain < tolerance && damping > least_damping)
            std::tie(gain, whole) = plan_step(equations, damping = least_damping, cluster);
        const bool negligible = gain < tolerance;
        bool moved = false;
        const double before = fit.misfit;
        while (!negligible && !stalled && !spent() && steps < max_steps && damping < 1 &&
               !(moved = try_step(fit, cluster))) {
            damping = std::max(damping * 10, few ? first_damping / 30 : first_damping);
            plan_step(equations, damping, cluster);
        }
        const double gained = before - fit.misfit;
        const bool arrived = whole && damping == least_damping &&
                             std::abs(gained - gain) < tolerance / 2 &&
                             gain < max_linear_gain * tolerance;
        if (moved && !arrived) {
            damping = std::max(damping / 4, least_damping);
            stalled = gained < tolerance / (thorough ? 30 : 1);
            continue;
        }
        for (fitted_echo& echo : cluster) {
            echo.converged = true;
            if (!negligible || !whole)
                echo.last_step = {};
        }
        return assess(equations, cluster);
    }
}

// Takes the planned step if it lowers the misfit.
bool joint_fit::try_step(hypothesis& fit, std::vector<fitted_echo>& cluster)
{
    std::vector<fitted_echo> moved = cluster;
    std::vector<map_term> terms;
    for (size_t i = 0; i < cluster.size(); ++i) {
        take_last_step(moved[i]);
        d_model.respond(moved[i], fit.filter, moved[i].response);
        append_terms(terms, cluster[i], 1);
        append_terms(terms, moved[i], -1);
    }
    add_terms(d_trial.residual, fit.residual, terms);
    d_trial.sidebands = fit.sidebands;
    update(d_trial, {});
    if (!(d_trial.misfit < fit.misfit))
        return false;
    fit.residual.swap(d_trial.residual);
    fit.sidebands.swap(d_trial.sidebands);
    fit.misfit = d_trial.misfit;
    cluster = std::move(moved);
    return true;
}

} // namespace gr::otfs::kernel
