// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/basis_fit.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <Eigen/Cholesky>

#include <algorithm>
#include <numeric>

namespace gr::otfs::kernel {
namespace {

// A signal that leaves part of the band empty makes the columns dependent.
constexpr double least_loading = 3e-6;

//! sum += a * b, or a * conj(b). The count is a multiple of 4.
OTFS_CLONES void
add_products(cfloat* sum, const cfloat* a, const cfloat* b, bool conjugate, int count)
{
    const lanes signs = conjugate ? conjugating : -conjugating;
    for (int i = 0; i < count; i += lane_count / 2) {
        const lanes x = load(a + i), y = load(b + i);
        store(sum + i,
              load(sum + i) + x * real_parts(y) + swap_parts(x) * (imaginary_parts(y) * signs));
    }
}

OTFS_CLONES void add_samples(cfloat* out, const cfloat* a, const cfloat* b, int count)
{
    int i = 0;
    for (; i + lane_count / 2 <= count; i += lane_count / 2)
        store(out + i, load(a + i) + load(b + i));
    for (; i < count; ++i)
        out[i] = a[i] + b[i];
}

cdouble at(span<const cfloat> signal, int index)
{
    return index >= 0 && index < signal.size() ? signal[index] : 0;
}

Eigen::ArrayXd energies(const Eigen::MatrixXcd& columns)
{
    return columns.colwise().squaredNorm().transpose();
}

// Rounding can leave a nearly singular matrix indefinite; more loading mends that.
Eigen::LLT<Eigen::MatrixXcd> factorise(const Eigen::MatrixXcd& gram)
{
    Eigen::LLT<Eigen::MatrixXcd> factors;
    for (const double times : { 1.0, 1e2, 1e4 }) {
        Eigen::MatrixXcd loaded = gram;
        loaded.diagonal() =
            gram.diagonal().cwiseAbs().array() * (1 + times * least_loading) + 1e-60;
        if (factors.compute(loaded).info() == Eigen::Success)
            break;
    }
    return factors;
}

} // namespace

std::vector<int> lag_range(int first, int last)
{
    std::vector<int> lags(last - first + 1);
    std::iota(lags.begin(), lags.end(), first);
    return lags;
}

basis_fit::basis_fit(sample_range fitted, int first_lag, int last_lag, bool with_dc)
    : d_fitted(fitted),
      d_lowest(2 * first_lag - last_lag),
      d_highest(last_lag),
      d_with_dc(with_dc),
      d_forward(fast_fft_len(std::max(1024, 6 * (d_highest - d_lowest))), direction::forward),
      d_inverse(d_forward.len(), direction::inverse),
      d_hop(d_forward.len() - (d_highest - d_lowest)),
      d_blocks((fitted.count + d_hop - 1) / d_hop)
{
    clear(1);
}

void basis_fit::clear(int channels)
{
    d_members.clear();
    d_groups.clear();
    d_known = 0;
    d_gram.setConstant(1, 1, d_fitted.count);
    d_gains.setZero(1, channels);
}

int basis_fit::add(const std::vector<basis_signal>& group, bool on_trial)
{
    const auto first = int(d_gains.rows()), number = int(d_groups.size());
    int end = first;
    for (const basis_signal& basis : group) {
        d_members.push_back({ basis, number, end });
        end += int(basis.lags.size());
    }
    d_groups.push_back({ first, end - first, on_trial, true });
    d_gains.conservativeResizeLike(Eigen::MatrixXcd::Zero(end, d_gains.cols()));
    d_gram.conservativeResizeLike(Eigen::MatrixXcd::Zero(end, end));
    while (d_spectra.size() < d_members.size())
        d_spectra.emplace_back(size_t(d_blocks) * d_forward.len());
    return number;
}

void basis_fit::load_block(span<const cfloat> signal, int block, cfloat* spectrum)
{
    copy_or_zero(
        signal, d_fitted.first + block * d_hop - d_highest, { d_forward.in(), d_forward.len() });
    d_forward.run(d_forward.in(), spectrum);
}

// The spectrum of one block's fitted samples alone, placed so that no lag wraps round.
const cfloat* basis_fit::transform_fitted(span<const cfloat> signal, int lag, int block)
{
    const int len = d_forward.len(), count = std::min(d_hop, d_fitted.count - block * d_hop);
    cfloat* start = std::fill_n(d_forward.in(), len - d_hop, 0);
    copy_or_zero(signal, d_fitted.first + block * d_hop - lag, { start, count });
    std::fill(start + count, d_forward.in() + len, 0);
    return d_forward.run();
}

Eigen::VectorXcd basis_fit::to_lags(const cfloat* cross_spectrum)
{
    d_inverse.run(cross_spectrum, d_inverse.in());
    return Eigen::Map<Eigen::VectorXcf>(d_inverse.in(), d_highest - d_lowest + 1).cast<cdouble>() /
           d_inverse.len();
}

// Returns each channel's inner product with every column. The same pass over the samples brings
// the new members into the Gram matrix.
Eigen::MatrixXcd basis_fit::correlate(const channels_in& residual)
{
    const size_t len = d_forward.len(), count = d_members.size(), channels = residual.size();
    // The first rows of the sums are the channels', and the others are the new members'.
    const auto row_of = [&](size_t member) { return channels + member - d_known; };
    d_sums.assign(row_of(count) * count * len, 0);
    const auto sum = [&](size_t row, size_t i) { return &d_sums[(row * count + i) * len]; };
    std::vector<cdouble> totals(row_of(count));
    for (int block = 0; block < d_blocks; ++block) {
        const auto match = [&](size_t row, const cfloat* spectrum, size_t members) {
            totals[row] += spectrum[0];
            for (size_t i = 0; i < members; ++i)
                if (kept(d_members[i].group))
                    add_products(sum(row, i), spectrum, &d_spectra[i][block * len], true, int(len));
        };
        for (size_t i = d_known; i < count; ++i) {
            const auto& [signal, lags] = d_members[i].basis;
            load_block(signal, block, &d_spectra[i][block * len]);
            match(row_of(i), transform_fitted(signal, lags.front(), block), i + 1);
        }
        for (size_t channel = 0; channel < channels; ++channel)
            match(channel, transform_fitted(residual[channel], 0, block), count);
    }

    for (size_t j = d_known; j < count; ++j) {
        fill_dc(d_members[j], totals[row_of(j)]);
        for (size_t i = 0; i <= j; ++i)
            fill_gram(d_members[i], d_members[j], to_lags(sum(row_of(j), i)));
    }
    d_known = count;

    Eigen::MatrixXcd matches(d_gains.rows(), channels);
    for (size_t channel = 0; channel < channels; ++channel) {
        matches(0, channel) = totals[channel];
        for (size_t i = 0; i < count; ++i) {
            const Eigen::VectorXcd lags = to_lags(sum(channel, i));
            int column = d_members[i].first_column;
            for (const int lag : d_members[i].basis.lags)
                matches(column++, channel) = lags(lag - d_lowest);
        }
    }
    return matches;
}

// `lags` holds the inner products of b's first column with a at every lag. One lag later in both,
// the columns gain a sample in front and lose one behind.
void basis_fit::fill_gram(const member& a, const member& b, Eigen::VectorXcd lags)
{
    const int before = d_fitted.first - 1, last = before + d_fitted.count;
    const span<const cfloat> x = a.basis.signal, y = b.basis.signal;
    int column = b.first_column, j = b.basis.lags.front();
    for (const int wanted : b.basis.lags) {
        for (; j < wanted; ++j)
            for (int i = d_highest - 1; i >= d_lowest; --i)
                lags(i + 1 - d_lowest) = lags(i - d_lowest) +
                                         std::conj(at(x, before - i)) * at(y, before - j) -
                                         std::conj(at(x, last - i)) * at(y, last - j);
        int row = a.first_column;
        for (const int lag : a.basis.lags) {
            d_gram(row, column) = lags(lag - d_lowest);
            d_gram(column, row++) = std::conj(lags(lag - d_lowest));
        }
        ++column;
    }
}

void basis_fit::fill_dc(const member& b, cdouble sum)
{
    const int before = d_fitted.first - 1, last = before + d_fitted.count;
    int column = b.first_column, j = b.basis.lags.front();
    for (const int wanted : b.basis.lags) {
        for (; j < wanted; ++j)
            sum += at(b.basis.signal, before - j) - at(b.basis.signal, last - j);
        d_gram(0, column) = sum;
        d_gram(column++, 0) = std::conj(sum);
    }
}

// The most that a group explains by chance, in noise powers. Each gain explains one on average. In
// a narrow band, several columns act as one, and chance scatters that much more.
double basis_fit::price(const column_group& group) const
{
    const auto own =
        d_gram.block(group.first_column, group.first_column, group.columns, group.columns);
    return 2 * group.columns + 30 * own.squaredNorm() / own.diagonal().squaredNorm();
}

// After the forward substitution, a group's part holds what it explains beyond the earlier groups.
bool basis_fit::drop_failed_trial(const Eigen::MatrixXcd& whitened,
                                  const Eigen::ArrayXd& noise_powers)
{
    int first = d_with_dc ? 1 : 0;
    for (column_group& group : d_groups) {
        if (!group.kept || first == whitened.rows())
            continue;
        const Eigen::ArrayXd explained = energies(whitened.middleRows(first, group.columns));
        if (group.on_trial && !(explained > price(group) * noise_powers).any()) {
            group.kept = false;
            return true;
        }
        group.on_trial = false;
        first += group.columns;
    }
    return false;
}

Eigen::ArrayXd basis_fit::solve(const channels_in& residual, double kept_share, size_t groups)
{
    const Eigen::MatrixXcd matches = correlate(residual) / kept_share;
    const Eigen::ArrayXd nothing = Eigen::ArrayXd::Zero(matches.cols());
    const auto on_trial = [](const column_group& group) { return group.kept && group.on_trial; };
    Eigen::ArrayXd total = nothing;
    if (std::any_of(d_groups.begin(), d_groups.end(), on_trial))
        for (int channel = 0; channel < total.size(); ++channel)
            total(channel) =
                energy(&residual[channel][d_fitted.first], d_fitted.count) / kept_share;
    d_step.setZero(d_gains.rows(), d_gains.cols());
    while (true) {
        std::vector<int> columns(d_with_dc ? 1 : 0, 0);
        for (size_t number = 0; number < std::min(groups, d_groups.size()); ++number)
            for (int i = 0; d_groups[number].kept && i < d_groups[number].columns; ++i)
                columns.push_back(d_groups[number].first_column + i);
        if (columns.empty())
            return nothing;
        const auto factors = factorise(d_gram(columns, columns));
        if (factors.info() != Eigen::Success)
            return nothing;
        Eigen::MatrixXcd whitened = matches(columns, Eigen::all);
        for (auto channel : whitened.colwise())
            factors.matrixL().solveInPlace(channel);
        const Eigen::ArrayXd explained = energies(whitened);
        if (!explained.allFinite())
            return nothing;
        if (drop_failed_trial(whitened, (total - explained).max(1e-3 * total) / d_fitted.count))
            continue;
        for (auto channel : whitened.colwise())
            factors.matrixU().solveInPlace(channel);
        d_step(columns, Eigen::all) = whitened;
        return explained;
    }
}

void basis_fit::subtract(const channels_in& residual, const channels_out& out)
{
    const size_t len = d_forward.len(), count = d_members.size();
    const auto response = [&](size_t channel, size_t i) {
        return &d_sums[(channel * count + i) * len];
    };
    for (size_t channel = 0; channel < out.size(); ++channel)
        for (size_t i = 0; i < count; ++i) {
            std::fill_n(d_forward.in(), len, 0);
            int column = d_members[i].first_column;
            for (const int lag : d_members[i].basis.lags)
                d_forward.in()[lag - d_lowest] = cfloat(-d_step(column++, channel) / double(len));
            d_forward.run(d_forward.in(), response(channel, i));
        }
    for (int block = 0; block < d_blocks; ++block)
        for (size_t channel = 0; channel < out.size(); ++channel) {
            cfloat* sum = d_inverse.in();
            std::fill_n(sum, len, 0);
            sum[0] = cfloat(-d_step(0, channel));
            for (size_t i = 0; i < count; ++i)
                if (kept(d_members[i].group))
                    add_products(
                        sum, &d_spectra[i][block * len], response(channel, i), false, int(len));
            const int first = d_fitted.first + block * d_hop;
            add_samples(&out[channel][first],
                        &residual[channel][first],
                        d_inverse.run() + (len - d_hop),
                        std::min(d_hop, d_fitted.count - block * d_hop));
        }
    d_gains += d_step;
}

void basis_fit::restore(const std::vector<int>& groups, const channels_out& out)
{
    d_step.setZero(d_gains.rows(), d_gains.cols());
    for (const int group : groups)
        d_step.middleRows(d_groups[group].first_column, d_groups[group].columns) = -gains(group);
    subtract(as_input(out), out);
}

Eigen::MatrixXcd basis_fit::gains(int group) const
{
    return d_gains.middleRows(d_groups[group].first_column, d_groups[group].columns);
}

double basis_fit::energy_subtracted(int group) const
{
    const int first = d_groups[group].first_column, columns = d_groups[group].columns;
    double sum = 0;
    for (int channel = 0; channel < d_gains.cols(); ++channel) {
        const Eigen::VectorXcd own = d_gains.col(channel).segment(first, columns);
        sum += std::abs(own.dot(d_gram.block(first, first, columns, columns) * own));
    }
    return sum;
}

} // namespace gr::otfs::kernel
