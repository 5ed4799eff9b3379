// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/joint_fit.h"

#include <Eigen/Cholesky>

#include <algorithm>
#include <optional>

namespace gr::otfs::kernel {
namespace {

using Eigen::Index;

constexpr int max_steps = 16;
constexpr double max_step_bins = 0.3;
// Two echoes whose signals share this much of their energy are one: about 0.14 bin apart.
constexpr double same_signal = 0.94;
// One cache line more than a run, so that the columns do not share cache sets.
constexpr std::ptrdiff_t column_stride = echo_model::max_run_len + 16;
constexpr double least_damping = 1e-7;

// An echo's four real unknowns (gain re, im, delay, Doppler) each scale one of its columns.
Index column_of(Index unknown) { return unknown / 4 * 3 + std::max<Index>(unknown % 4 - 1, 0); }

cdouble scale_of(Index unknown, const std::vector<echo>& echoes)
{
    const Index kind = unknown % 4;
    return kind < 2 ? cdouble(kind == 0, kind == 1) : echoes[unknown / 4].gain;
}

// Re(J^H J), with its diagonal raised by the damping.
Eigen::MatrixXd
normal_matrix(const Eigen::MatrixXcd& gram, const std::vector<echo>& echoes, double damping)
{
    const auto size = Index(4 * echoes.size());
    Eigen::MatrixXd normal(size, size);
    for (Index j = 0; j < size; ++j)
        for (Index i = 0; i < size; ++i)
            normal(i, j) = std::real(std::conj(scale_of(i, echoes)) * scale_of(j, echoes) *
                                     gram(column_of(i), column_of(j)));
    normal.diagonal() *= 1 + damping;
    return normal;
}

Eigen::MatrixXd inverse(const Eigen::MatrixXd& matrix)
{
    return matrix.ldlt().solve(Eigen::MatrixXd::Identity(matrix.rows(), matrix.cols()));
}

std::optional<Index> find_duplicate(const Eigen::MatrixXcd& gram)
{
    for (Index i = gram.rows() - 3; i > 0; i -= 3)
        for (Index j = 0; j < i; j += 3)
            if (std::norm(gram(i, j)) > same_signal * gram(i, i).real() * gram(j, j).real())
                return i / 3;
    return std::nullopt;
}

} // namespace

joint_fit::joint_fit(const window& window, echo_model& model)
    : d_window(window), d_model(model), d_residual(echo_model::max_run_len)
{
}

void joint_fit::optimise(std::vector<echo>& echoes)
{
    double damping = least_damping;
    d_last = linearise(echoes);
    for (int steps = 0; !echoes.empty(); ++steps) {
        if (const auto duplicate = find_duplicate(d_last.gram)) {
            echoes.erase(echoes.begin() + *duplicate);
            d_last = linearise(echoes);
            continue;
        }
        if (steps >= max_steps)
            break;

        Eigen::VectorXd gradient(4 * echoes.size());
        for (Index i = 0; i < gradient.size(); ++i)
            gradient(i) = std::real(std::conj(scale_of(i, echoes)) * d_last.matches(column_of(i)));
        const Eigen::VectorXd step =
            normal_matrix(d_last.gram, echoes, damping).ldlt().solve(gradient);
        if (!step.allFinite())
            break;
        std::vector<echo> moved = echoes;
        const double longest_bins = apply(step, moved);

        // A step misses by a share that grows with its length and with the couplings left out.
        // If that miss is well under the noise, there is no need to look again.
        const double gained = step.dot(gradient);
        const double left_out = 4 * double(echoes.size()) / d_window.frame().grid_len();
        const double miss = std::sqrt(left_out + 4 * longest_bins * longest_bins);
        set_noise(d_last.energy - gained, echoes.size());
        if (damping < 0.01 && longest_bins < 0.1 &&
            gained * miss * miss <= 0.1 * double(echoes.size()) * d_noise_power) {
            echoes = moved;
            return;
        }

        if (linearisation next = linearise(moved); next.energy < d_last.energy) {
            echoes = moved;
            d_last = std::move(next);
            damping = std::max(damping / 10, least_damping);
        } else if (gained < 0.1 * d_noise_power || damping > 1) {
            break;
        } else {
            damping = std::max(damping * 10, 0.003);
        }
    }
    set_noise(d_last.energy, echoes.size());
}

std::vector<double> joint_fit::own_energies(const std::vector<echo>& echoes) const
{
    const auto count = Index(echoes.size());
    Eigen::MatrixXcd gram = d_last.gram(Eigen::seqN(0, count, 3), Eigen::seqN(0, count, 3));
    gram.diagonal() *= 1 + least_damping;
    const Eigen::MatrixXcd spread = gram.ldlt().solve(Eigen::MatrixXcd::Identity(count, count));
    std::vector<double> energies(count);
    for (Index i = 0; i < count; ++i)
        if (spread(i, i).real() > 0)
            energies[i] = std::norm(echoes[i].gain) / spread(i, i).real();
    return energies;
}

std::vector<joint_fit::variances> joint_fit::bounds(const std::vector<echo>& echoes) const
{
    const Eigen::VectorXd all =
        inverse(normal_matrix(d_last.gram, echoes, least_damping)).diagonal();
    std::vector<variances> bounds;
    for (Index i = 0; i < all.size(); i += 4)
        bounds.push_back({ all(i + 2) / 2, all(i + 3) / 2 });
    return bounds;
}

void joint_fit::subtract(const std::vector<echo>& echoes, cfloat* residual)
{
    prepare(echoes);
    double left = 0;
    cfloat* written = residual;
    for (const auto& part : d_model.runs()) {
        subtract_run(echoes, part, false);
        left += energy(d_residual.at(), part.count);
        std::fill(written, residual + part.first, 0);
        join(residual + part.first, d_residual.at(), part.count);
        written = residual + part.first + part.count;
    }
    std::fill(written, residual + d_window.frame().frame_len(), 0);
    d_model.to_samples(residual);
    set_noise(left, echoes.size());
}

echo_model::columns joint_fit::columns(size_t echo)
{
    const planar_ptr first = d_columns.at(3 * column_stride * std::ptrdiff_t(echo));
    return { first, first + column_stride, first + 2 * column_stride };
}

void joint_fit::prepare(const std::vector<echo>& echoes)
{
    if (const size_t len = 3 * column_stride * echoes.size(); d_columns.re.size() < len)
        d_columns = planar(len);
    d_model.set_echoes(echoes);
}

void joint_fit::subtract_run(const std::vector<echo>& echoes,
                             const echo_model::run& part,
                             bool derivatives)
{
    d_model.observe(part, d_residual.at());
    for (size_t i = 0; i < echoes.size(); ++i) {
        const auto own = columns(derivatives ? i : 0);
        d_model.render(i, part, own, derivatives);
        add_scaled(d_residual.at(), own[0], cfloat(-echoes[i].gain), part.count);
    }
}

// Leaving distant pairs out of the Gram matrix keeps the work linear in the echoes. The gradient
// is whole, so the fit still ends at the same place. A pilot aliases a grid away.
bool joint_fit::coupled(const echo& a, const echo& b) const
{
    const frame& frame = d_window.frame();
    const double delays = std::abs(std::remainder(a.delay - b.delay, frame.delay_bins()));
    const double dopplers = std::abs(std::remainder(a.doppler - b.doppler, frame.doppler_bins()));
    return frame.grid_len() < 2048 || (1 + delays) * (1 + dopplers) < 40;
}

joint_fit::linearisation joint_fit::linearise(const std::vector<echo>& echoes)
{
    std::vector<std::pair<Index, Index>> pairs;
    for (size_t i = 0; i < echoes.size(); ++i)
        for (size_t j = 0; j <= i; ++j)
            if (coupled(echoes[i], echoes[j]))
                pairs.emplace_back(i, j);

    const auto size = Index(3 * echoes.size());
    linearisation sums{ Eigen::MatrixXcd::Zero(size, size), Eigen::VectorXcd::Zero(size) };
    const auto add = [](auto&& three, const std::array<cfloat, 3>& products) {
        for (int i = 0; i < 3; ++i)
            three(i) += products[i];
    };
    prepare(echoes);
    for (const auto& part : d_model.runs()) {
        subtract_run(echoes, part, true);
        sums.energy += energy(d_residual.at(), part.count);
        for (const auto& [i, j] : pairs) {
            const auto left = columns(i), right = columns(j);
            for (Index k = 0; k < 3; ++k)
                add(sums.gram.col(3 * j + k).segment<3>(3 * i), inner3(left, right[k], part.count));
            if (i == j)
                add(sums.matches.segment<3>(3 * i), inner3(left, d_residual.at(), part.count));
        }
    }
    sums.gram = Eigen::MatrixXcd(sums.gram.selfadjointView<Eigen::Lower>());
    return sums;
}

// Returns the longest move asked for, in bins. Each echo's step is cut to where its sinc is still
// nearly linear, and stays where the model has samples.
double joint_fit::apply(const Eigen::VectorXd& step, std::vector<echo>& echoes) const
{
    const auto inside = [](double bin, int first, int count) {
        return std::clamp<double>(bin, first - 1, first + count);
    };
    double longest = 0;
    for (Index i = 0; i < Index(echoes.size()); ++i) {
        const double length = step.segment<2>(4 * i + 2).cwiseAbs().maxCoeff();
        const Eigen::Vector4d own =
            step.segment<4>(4 * i) * (max_step_bins / std::max(length, max_step_bins));
        echo& echo = echoes[i];
        echo.gain += cdouble(own(0), own(1));
        echo.delay = inside(echo.delay + own(2), d_window.first_delay_bin(), d_window.cols());
        echo.doppler = inside(echo.doppler + own(3), d_window.first_doppler_bin(), d_window.rows());
        longest = std::max(longest, length);
    }
    return longest;
}

void joint_fit::set_noise(double residual_energy, size_t echo_count)
{
    double count = 0;
    for (const auto& part : d_model.runs())
        count += part.count;
    d_freedom = std::max(count - 2 * double(echo_count), 1.0);
    d_noise_power = std::max(residual_energy, 0.0) / d_freedom;
}

} // namespace gr::otfs::kernel
