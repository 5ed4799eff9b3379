// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/normal_equations.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/outer_products.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int count = echo_parameters.size();
using scales = std::array<cdouble, count>;

scales scales_of(const echo& echo)
{
    scales out;
    for (int p = 0; p < count; ++p)
        out[p] = echo_parameters[p].factor * (echo_parameters[p].value ? echo.gain : 1);
    return out;
}

// The first of the cells that hold nearly all of a response, and how many they are.
std::pair<int, int> core_of(const std::vector<cfloat>& response, int cells, double place)
{
    const double whole = energy(response.data(), cells);
    const auto peak = int(std::lround(std::clamp(place, 0.0, double(cells))));
    for (int len = 16; len < cells; len += len / 16 * 8) {
        const int first = std::clamp(peak - len / 2, 0, cells - len);
        if (energy(&response[first], len) > 0.96 * whole)
            return { first, len };
    }
    return { 0, cells };
}

// An echo's sidelobes lie along its rows and its columns. The cells in neither hold under 0.2% of
// it, and are left out of the gradient, which leaves the fit unbiased.
struct cross {
    std::pair<int, int> rows, cols;
};

cross cross_of(const map_model& model, const fitted_echo& echo)
{
    const int rows = model.distinct_rows(), cols = model.window().cols();
    // Finding the cross costs as much as collapsing a small map whole.
    if (std::min(rows, cols) < 48)
        return { { 0, rows }, { 0, 0 } };
    const window& window = model.window();
    return { core_of(echo.response.down[0], rows, echo.doppler - window.first_doppler_bin()),
             core_of(echo.response.across[0], cols, echo.delay - window.first_delay_bin()) };
}

void collapse_cross(const std::array<cfloat*, 3>& sums,
                    const map_model& model,
                    const cfloat* map,
                    const map_response& response,
                    const cross& cells)
{
    const int rows = model.distinct_rows(), cols = model.window().cols();
    const auto collapse = [&](int row, int row_count, int col, int col_count) {
        const auto& down = response.down;
        collapse_rows({ sums[0] + col, sums[1] + col, sums[2] + col },
                      map + std::ptrdiff_t(row) * cols + col,
                      row_count,
                      col_count,
                      cols,
                      { &down[0][row], &down[1][row], &down[2][row] });
    };
    collapse(cells.rows.first, cells.rows.second, 0, cols);
    if (cells.cols.second > 0)
        collapse(0, rows, cells.cols.first, cells.cols.second);
}

template <size_t n>
using products = std::array<std::array<cdouble, n>, n>;

template <size_t n>
products<n> all_dots(const std::array<std::vector<cfloat>, n>& a,
                     const std::array<std::vector<cfloat>, n>& b,
                     int len)
{
    products<n> out;
    for (size_t i = 0; i < n; ++i)
        for (size_t j = 0; j < n; ++j)
            out[i][j] = dot(a[i].data(), b[j].data(), len);
    return out;
}

// For each pair of derivatives, the product of two echoes over the columns and the antennas.
products<3> with_antennas(const map_model& model,
                          const products<2>& across,
                          const map_response& a,
                          const map_response& b)
{
    products<2> along;
    for (int i = 0; i < 2; ++i)
        for (int j = 0; j < 2; ++j)
            along[i][j] = model.array().match(a.along[i], b.along[j]);
    products<3> out;
    for (int i = 0; i < 3; ++i)
        for (int j = 0; j < 3; ++j)
            out[i][j] =
                across[i == by_delay][j == by_delay] * along[i == by_direction][j == by_direction];
    return out;
}

using block = Eigen::Matrix<double, count, count>;

// Calls entry(p, q, parameter p, parameter q) for every place in a block.
template <class Entry>
block make_block(Entry entry)
{
    block out;
#pragma GCC unroll 7
    for (int q = 0; q < count; ++q)
#pragma GCC unroll 7
        for (int p = 0; p < count; ++p)
            out(p, q) = entry(p, q, echo_parameters[p], echo_parameters[q]);
    return out;
}

// Every derivative is an outer product, so the product of two is that of three short dot products.
block plain_block(const map_model& model, const fitted_echo& a, const fitted_echo& b)
{
    const auto down = all_dots(a.response.down, b.response.down, model.distinct_rows());
    const auto across =
        with_antennas(model,
                      all_dots(a.response.across, b.response.across, model.distinct_cols()),
                      a.response,
                      b.response);
    const scales left = scales_of(a), right = scales_of(b);
    return make_block([&](int p, int q, const auto& x, const auto& y) {
        return std::real(std::conj(left[p]) * right[q] * down[x.time_power][y.time_power] *
                         across[x.derivative][y.derivative]);
    });
}

struct reduced_echo {
    const fitted_echo& echo;
    clutter_space::reduced parts;
};

block projected_block(const map_model& model,
                      const clutter_space::sidebands& sidebands,
                      const reduced_echo& a,
                      const reduced_echo& b)
{
    const int rows = model.distinct_rows(), cols = model.distinct_cols();
    const auto moving = all_dots(a.parts.moving, b.parts.moving, rows);
    const map_response &first = a.echo.response, &second = b.echo.response;
    const auto across =
        with_antennas(model, all_dots(first.across, second.across, cols), first, second);
    const auto beyond =
        with_antennas(model, all_dots(a.parts.beyond, b.parts.beyond, cols), first, second);

    // What the phase patterns take of a pair, for one sideband and for the other.
    products<3> same{}, opposite{};
    for (size_t pattern = 0; pattern < sidebands.size(); ++pattern)
        for (int i = 0; i < 3 && !sidebands[pattern].empty(); ++i)
            for (int j = 0; j < 3; ++j) {
                const cdouble left = std::conj(a.parts.on_pattern[pattern][i]);
                const cdouble right = b.parts.on_pattern[pattern][j];
                same[i][j] += left * right / 2.0;
                opposite[i][j] += left * std::conj(right) / 2.0;
            }

    const auto mirrored = opposite == products<3>{}
                              ? products<3>{}
                              : all_dots(a.parts.moving, b.parts.mirrored, rows);

    const scales left = scales_of(a.echo), right = scales_of(b.echo);
    return make_block([&](int p, int q, const auto& x, const auto& y) {
        const int i = x.time_power, j = y.time_power, k = x.derivative, l = y.derivative;
        const cdouble still(std::conj(a.parts.static_part[i]) * b.parts.static_part[j]);
        const cdouble kept = moving[i][j] * (across[k][l] - same[k][l]) + still * beyond[k][l];
        return std::real(std::conj(left[p]) *
                         (right[q] * kept + std::conj(right[q]) * mirrored[i][j] * opposite[k][l]));
    });
}

Eigen::Matrix<double, count, 1>
gradient_of(const map_model& model, const samples& residual, const fitted_echo& echo)
{
    const int cols = model.window().cols();
    std::vector<cfloat> collapsed(3 * size_t(cols));
    const std::array<cfloat*, 3> sums{ &collapsed[0],
                                       &collapsed[cols],
                                       &collapsed[2 * size_t(cols)] };
    const auto& [down, across, along] = echo.response;
    const cross cells = cross_of(model, echo);
    const scales scale = scales_of(echo);
    Eigen::Matrix<double, count, 1> gradient = decltype(gradient)::Zero();
    for (int antenna = 0; antenna < model.array().size(); ++antenna) {
        collapse_cross(sums,
                       model,
                       &residual[size_t(antenna) * model.window().map_len()],
                       echo.response,
                       cells);
        for (int p = 0; p < count; ++p) {
            const echo_parameter& parameter = echo_parameters[p];
            const cdouble match = dot(across[parameter.derivative == by_delay].data(),
                                      sums[parameter.time_power],
                                      model.distinct_cols());
            const cdouble heard = along[parameter.derivative == by_direction][antenna];
            gradient(p) += std::real(std::conj(scale[p] * heard) * match);
        }
    }
    return gradient;
}

} // namespace

normal_equations::normal_equations(const map_model& model,
                                   const clutter_space& clutter,
                                   const hypothesis& fit,
                                   const std::vector<fitted_echo>& echoes)
    : matrix(count * echoes.size(), count * echoes.size()), gradient(matrix.rows())
{
    std::vector<reduced_echo> reduced;
    for (Eigen::Index i = 0; i < Eigen::Index(echoes.size()); ++i) {
        gradient.segment<count>(count * i) = gradient_of(model, fit.residual, echoes[i]);
        if (!clutter.empty())
            reduced.push_back({ echoes[i], clutter.reduce(echoes[i].response) });
        for (Eigen::Index j = 0; j <= i; ++j) {
            const block pair = clutter.empty()
                                   ? plain_block(model, echoes[i], echoes[j])
                                   : projected_block(model, fit.sidebands, reduced[i], reduced[j]);
            matrix.block<count, count>(count * j, count * i) = pair.transpose();
            matrix.block<count, count>(count * i, count * j) = pair;
        }
    }
}

double normal_equations::shared_energy(int first, int second) const
{
    const auto gains = [this](Eigen::Index i, Eigen::Index j) {
        return matrix.block<2, 2>(count * i, count * j);
    };
    return gains(first, second).squaredNorm() /
           (gains(first, first).norm() * gains(second, second).norm());
}

} // namespace gr::otfs::kernel
