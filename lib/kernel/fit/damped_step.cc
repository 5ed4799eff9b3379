// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/damped_step.h"
#include "kernel/dsp/cholesky.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

using Eigen::Index;

constexpr int count = echo_parameters.size();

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

// The free unknowns' equations. Further rows hold the gradient, those of `others`, and zeros.
cholesky arrange(const normal_equations& equations,
                 const std::vector<Index>& unknowns,
                 double damping,
                 const std::vector<Index>& others = {},
                 int zero_rows = 0)
{
    const auto size = int(unknowns.size());
    cholesky table(size, 1 + int(others.size()) + zero_rows);
    for (int col = 0; col < size; ++col) {
        const double* column = &equations.matrix(0, unknowns[col]);
        for (int row = col; row < size; ++row)
            table(row, col) = column[unknowns[row]];
        table(col, col) *= 1 + damping;
        table(size, col) = equations.gradient(unknowns[col]);
        for (int row = 0; row < int(others.size()); ++row)
            table(size + 1 + row, col) = column[others[row]];
    }
    return table;
}

} // namespace

void assess(const normal_equations& equations, std::vector<fitted_echo>& echoes)
{
    const std::vector<Index> unknowns = free_unknowns(echoes);
    std::vector<Index> fixed;
    for (Index i = 0; i < equations.gradient.size(); ++i)
        if (!echoes[i / count].free[i % count] && motion_parameters[i % count])
            fixed.push_back(i);
    const int size = int(unknowns.size()), gains = 2 * int(echoes.size());
    // The products of the identity's rows become the entries of the matrix's inverse.
    const int identity = size + 1 + int(fixed.size());
    cholesky table = arrange(equations, unknowns, least_damping, fixed, size);
    for (int i = 0; i < size; ++i)
        table(identity + i, i) = 1;
    table.factorise();

    for (int i = 0, row = identity; i < int(echoes.size()); ++i, row += 2) {
        fitted_echo& echo = echoes[i];
        const cdouble gain = echo.gain + cdouble(echo.last_step[gain_re], echo.last_step[gain_im]);
        const auto energy_given = [&, re = gain.real(), im = gain.imag()](int unknown_count) {
            const double aa = table.product(row, row, unknown_count),
                         ab = table.product(row, row + 1, unknown_count);
            const double bb = table.product(row + 1, row + 1, unknown_count),
                         determinant = aa * bb - ab * ab;
            return determinant > 0 ? (re * re * bb - 2 * re * im * ab + im * im * aa) / determinant
                                   : 0;
        };
        echo.own_energy = energy_given(gains);
        echo.least_own_energy = energy_given(size);
    }
    for (int i = gains; i < size; ++i) {
        fitted_echo& echo = echoes[unknowns[i] / count];
        const auto p = int(unknowns[i] % count);
        const double spread = table.product(identity + i, identity + i, size);
        echo.variance[p] = spread / 2;
        echo.worth[p] = spread > 0 ? std::pow(echo.*echo_parameters[p].value, 2) / spread : 0;
    }
    int row = size;
    for (const Index unknown : fixed) {
        ++row;
        const double whole = equations.matrix(unknown, unknown),
                     own = whole - table.product(row, row, size);
        const double match = equations.gradient(unknown) - table.product(row, size, size);
        echoes[unknown / count].worth[unknown % count] =
            own > 1e-3 * whole ? match * match / own : 0;
    }
}

std::pair<double, bool>
plan_step(const normal_equations& equations, double damping, std::vector<fitted_echo>& echoes)
{
    const std::vector<Index> unknowns = free_unknowns(echoes);
    const auto size = int(unknowns.size());
    cholesky table = arrange(equations, unknowns, damping);
    table.factorise();
    const double gain = table.product(size, size, size);
    const std::vector<double> step = table.solution(size);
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

} // namespace gr::otfs::kernel
