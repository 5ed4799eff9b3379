// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/joint_fit.h"
#include "kernel/dsp/cholesky.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/fit/normal_equations.h"

#include <algorithm>
#include <numeric>
#include <optional>

namespace gr::otfs::kernel {
namespace {

using Eigen::Index;

constexpr int count = echo_parameters.size();
constexpr int max_steps = 8, max_sweeps = 4;
constexpr double least_damping = 1e-6, first_damping = 0.003;
// Two echoes whose signals share this much of their energy are one: about 0.14 bin apart.
constexpr double same_signal = 0.94;
// A step that would explain less than this many times the noise, for each neighbour, cannot hide or
// make a target.
constexpr double negligible_step = 3;
// Nor is one worth taking while this many times more waits for other echoes to be found.
constexpr double negligible_share = 1.0 / 8;
// Up to this many times that, a step that gains what it promised has reached the minimum.
constexpr double max_linear_gain = 30;
// Between clusters, at most about this share of a step's energy spills over.
constexpr double spill_share = 0.003;

// The gains come first, so that the factors begin with those of the gains alone.
std::vector<Index> free_unknowns(const std::vector<fitted_echo>& echoes)
{
    std::vector<Index> unknowns;
    unknowns.reserve(count * echoes.size());
    for (const bool gains : { true, false })
        for (Index i = 0; i < Index(count * echoes.size()); ++i)
            if (echoes[i / count].free[i % count] && gains == !echo_parameters[i % count].value)
                unknowns.push_back(i);
    return unknowns;
}

void gather(const double* column, const std::vector<Index>& unknowns, std::vector<double>& out)
{
    for (size_t i = 0; i < unknowns.size(); ++i)
        out[i] = column[unknowns[i]];
}

cholesky
factorise(const normal_equations& equations, const std::vector<Index>& unknowns, double damping)
{
    cholesky factors(int(unknowns.size()));
    std::vector<double> row(unknowns.size());
    for (size_t i = 0; i < unknowns.size(); ++i) {
        gather(&equations.matrix(0, unknowns[i]), unknowns, row);
        row[i] *= 1 + damping;
        factors.append(row.data());
    }
    return factors;
}

double product(const std::vector<double>& a, const std::vector<double>& b, int first, int end)
{
    return std::inner_product(a.data() + first, a.data() + end, b.data() + first, 0.0);
}

// Fills in what each echo and each optional parameter is worth, and the bounds.
void assess(const normal_equations& equations, std::vector<fitted_echo>& echoes)
{
    const std::vector<Index> unknowns = free_unknowns(echoes);
    const cholesky factors = factorise(equations, unknowns, least_damping);
    const int size = factors.size(), gains = 2 * int(echoes.size());
    std::vector<double> a(size), b(size);

    for (int i = 0; i < gains; i += 2) {
        fitted_echo& echo = echoes[i / 2];
        factors.inverse_column(i, a.data());
        factors.inverse_column(i + 1, b.data());
        const double aa = product(a, a, i, gains), bb = product(b, b, i + 1, gains),
                     ab = product(a, b, i + 1, gains);
        const double re = echo.gain.real() + echo.last_step[gain_re],
                     im = echo.gain.imag() + echo.last_step[gain_im];
        const double determinant = aa * bb - ab * ab;
        echo.own_energy =
            determinant > 0 ? (re * re * bb - 2 * re * im * ab + im * im * aa) / determinant : 0;
    }
    for (int i = gains; i < size; ++i) {
        fitted_echo& echo = echoes[unknowns[i] / count];
        const auto p = int(unknowns[i] % count);
        factors.inverse_column(i, a.data());
        const double spread = product(a, a, i, size);
        echo.variance[p] = spread / 2;
        echo.worth[p] = spread > 0 ? std::pow(echo.*echo_parameters[p].value, 2) / spread : 0;
    }

    gather(equations.gradient.data(), unknowns, b);
    factors.forward(b.data());
    for (Index unknown = 0; unknown < equations.gradient.size(); ++unknown) {
        fitted_echo& echo = echoes[unknown / count];
        if (echo.free[unknown % count])
            continue;
        gather(&equations.matrix(0, unknown), unknowns, a);
        const double whole = equations.matrix(unknown, unknown),
                     own = whole - factors.forward(a.data());
        const double match = equations.gradient(unknown) - product(a, b, 0, size);
        echo.worth[unknown % count] = own > 1e-3 * whole ? match * match / own : 0;
    }
}

// Sets each echo's last_step, cut to where the echo is still nearly linear in its parameters.
// Returns the energy that the whole step would explain, and whether it was left whole.
std::pair<double, bool>
plan_step(const normal_equations& equations, double damping, std::vector<fitted_echo>& echoes)
{
    const std::vector<Index> unknowns = free_unknowns(echoes);
    const cholesky factors = factorise(equations, unknowns, damping);
    std::vector<double> step(unknowns.size());
    gather(equations.gradient.data(), unknowns, step);
    const double gain = factors.forward(step.data());
    factors.backward(step.data());
    for (fitted_echo& echo : echoes)
        echo.last_step = {};
    for (size_t i = 0; i < unknowns.size() && std::isfinite(gain); ++i)
        echoes[unknowns[i] / count].last_step[unknowns[i] % count] = step[i];

    bool whole = true;
    for (fitted_echo& echo : echoes) {
        double excess = 1;
        for (int p = 0; p < count; ++p) {
            if (echo_parameters[p].value)
                excess =
                    std::max(excess, std::abs(echo.last_step[p]) / echo_parameters[p].max_step);
        }
        for (double& part : echo.last_step)
            part /= excess;
        whole = whole && excess == 1;
    }
    return { gain, whole };
}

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
    d_trial.residual.resize(model.window().map_len());
}

void joint_fit::append_terms(std::vector<outer_product>& terms, const fitted_echo& echo, float sign)
{
    const auto& [down, across] = echo.response;
    terms.push_back({ down[0].data(), across[0].data(), sign * cfloat(echo.gain) });
    // First order is enough here: the pass over the samples slides the delay exactly.
    if (echo.slide != 0)
        terms.push_back(
            { down[1].data(), across[1].data(), sign * cfloat(echo.gain * echo.slide) });
}

void joint_fit::take_last_step(fitted_echo& echo)
{
    echo.gain += cdouble(echo.last_step[gain_re], echo.last_step[gain_im]);
    for (int p = 0; p < count; ++p) {
        const echo_parameter& parameter = echo_parameters[p];
        if (!parameter.value)
            continue;
        double& value = echo.*parameter.value += echo.last_step[p];
        if (parameter.max_size > 0)
            value = std::clamp(value, -parameter.max_size, parameter.max_size);
    }
    echo.last_step = {};
}

void joint_fit::update(hypothesis& fit, const std::vector<outer_product>& terms) const
{
    const int rows = d_model.window().rows(), cols = d_model.window().cols();
    cfloat* map = fit.residual.data();
    if (!terms.empty())
        add_outer_products(map, map, rows, cols, terms);
    d_clutter.project(map, fit.sidebands);
    const int stretches = d_model.distinct_cols() == cols ? 1 : d_model.distinct_rows();
    const int len = d_model.distinct_rows() * d_model.distinct_cols() / stretches;
    fit.misfit = 0;
    for (int row = 0; row < stretches; ++row, map += cols)
        fit.misfit += energy(map, len);
}

void joint_fit::add(hypothesis& fit, std::vector<fitted_echo> echoes)
{
    std::vector<outer_product> terms;
    for (fitted_echo& echo : echoes) {
        d_model.respond(echo, fit.filter, echo.response);
        echo.converged = false;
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
    std::vector<outer_product> terms;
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
    const auto apart = [](double bins, int period) {
        return std::abs(bins - period * std::rint(bins / period));
    };
    const double delays = apart(a.delay - b.delay, frame.delay_bins()) * d_model.band_share();
    const double dopplers = apart(a.doppler - b.doppler, frame.doppler_bins());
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
            if (!taken[i] && coupled(fit.echoes[members[next]], fit.echoes[i])) {
                taken[i] = true;
                members.push_back(i);
            }
    return members;
}

void joint_fit::optimise(hypothesis& fit, double noise, double cell_noise)
{
    const double noise_misfit = cell_noise * d_model.distinct_rows() * d_model.distinct_cols();
    for (int sweep = 1;; ++sweep) {
        double most_gained = 0;
        for (size_t first = 0; first < fit.echoes.size();) {
            if (fit.echoes[first].converged) {
                ++first;
                continue;
            }
            std::vector<size_t> members = cluster_round(fit, first);
            std::sort(members.rbegin(), members.rend());
            std::vector<fitted_echo> cluster;
            for (const size_t i : members) {
                cluster.push_back(std::move(fit.echoes[i]));
                fit.echoes.erase(fit.echoes.begin() + std::ptrdiff_t(i));
            }
            const double before = fit.misfit;
            const double unexplained = (fit.misfit - noise_misfit) / double(1 + fit.echoes.size());
            optimise_cluster(
                fit,
                cluster,
                std::max(negligible_step * noise * std::fmax(double(cluster.size()) - 1, 1),
                         negligible_share * unexplained));
            if (!fit.echoes.empty())
                most_gained = std::max(most_gained, before - fit.misfit);
            std::move(cluster.rbegin(), cluster.rend(), std::back_inserter(fit.echoes));
            first = 0;
        }
        if (sweep == max_sweeps || spent() || spill_share * most_gained < noise)
            return;
        for (fitted_echo& echo : fit.echoes)
            echo.converged = false;
    }
}

void joint_fit::optimise_cluster(hypothesis& fit,
                                 std::vector<fitted_echo>& cluster,
                                 double tolerance)
{
    double damping = cluster.size() > 2 ? first_damping : least_damping;
    bool stalled = false;
    for (int steps = 0;; ++steps) {
        const normal_equations equations(d_model, d_clutter, fit, cluster);
        d_budget -= int(cluster.size());
        if (const auto duplicate = find_duplicate(equations, cluster)) {
            std::vector<outer_product> terms;
            append_terms(terms, cluster[*duplicate], 1);
            update(fit, terms);
            cluster.erase(cluster.begin() + *duplicate);
            stalled = false;
            continue;
        }

        auto [gain, whole] = plan_step(equations, damping, cluster);
        const bool negligible = gain < tolerance;
        bool moved = false;
        const double before = fit.misfit;
        while (!negligible && !stalled && !spent() && steps < max_steps && damping < 1 &&
               !(moved = try_step(fit, cluster))) {
            damping = std::max(damping * 10, first_damping);
            plan_step(equations, damping, cluster);
        }
        const double gained = before - fit.misfit;
        const bool arrived = whole && damping == least_damping &&
                             std::abs(gained - gain) < tolerance / 2 &&
                             gain < max_linear_gain * tolerance;
        if (moved && !arrived) {
            damping = std::max(damping / 4, least_damping);
            stalled = gained < tolerance;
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
    std::vector<outer_product> terms;
    for (size_t i = 0; i < cluster.size(); ++i) {
        take_last_step(moved[i]);
        d_model.respond(moved[i], fit.filter, moved[i].response);
        append_terms(terms, cluster[i], 1);
        append_terms(terms, moved[i], -1);
    }
    const window& window = d_model.window();
    add_outer_products(
        d_trial.residual.data(), fit.residual.data(), window.rows(), window.cols(), terms);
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
