// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/basis_fit.h"
#include "kernel/dsp/cholesky.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/prefetch.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <numeric>

namespace gr::otfs::kernel {
namespace {

// A signal that leaves part of the band empty makes the columns dependent.
constexpr double least_loading = 3e-6;

OTFS_WIDE_CLONES void add_joined(cfloat* out, const cfloat* a, planar_ptr b, int count)
{
    auto* to = reinterpret_cast<float*>(out);
    const auto* from = reinterpret_cast<const float*>(a);
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        to[2 * i] = from[2 * i] + b.re[i];
        to[2 * i + 1] = from[2 * i + 1] + b.im[i];
    }
}

cdouble at(span<const cfloat> signal, int index)
{
    return index >= 0 && index < signal.size() ? signal[index] : 0;
}

/*!
 * The normal equations in these columns, as twice as many real ones, with a further row for each
 * channel. Rounding can leave a nearly singular matrix indefinite; more loading mends that.
 */
std::optional<cholesky> factorise(const Eigen::MatrixXcd& gram,
                                  const Eigen::MatrixXcd& matches,
                                  const std::vector<int>& columns)
{
    const int size = 2 * int(columns.size()), channels = int(matches.cols());
    for (const double times : { 1.0, 1e2, 1e4 }) {
        cholesky factors(size, channels);
        for (int j = 0; j < size; j += 2) {
            const int column = columns[j / 2];
            for (int i = j + 2; i < size; i += 2) {
                const cdouble entry = gram(columns[i / 2], column);
                factors(i, j) = factors(i + 1, j + 1) = entry.real();
                factors(i + 1, j) = entry.imag();
                factors(i, j + 1) = -entry.imag();
            }
            factors(j, j) = factors(j + 1, j + 1) =
                std::abs(gram(column, column)) * (1 + times * least_loading) + 1e-60;
            for (int channel = 0; channel < channels; ++channel) {
                factors(size + channel, j) = matches(column, channel).real();
                factors(size + channel, j + 1) = matches(column, channel).imag();
            }
        }
        factors.factorise();
        bool definite = true;
        for (int i = 0; i < size; ++i)
            definite = definite && factors(i, i) > 0;
        if (definite)
            return factors;
    }
    return std::nullopt;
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
      d_fft(convolution_len(std::max(1024, 4 * (d_highest - d_lowest)))),
      d_len(d_fft.len()),
      d_hop(d_len - (d_highest - d_lowest)),
      d_blocks((fitted.count + d_hop - 1) / d_hop),
      d_block(d_len)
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
        d_spectra.emplace_back(size_t(d_blocks) * d_len);
    return number;
}

// One block's fitted samples alone, placed so that no lag wraps round.
void basis_fit::load_fitted(span<const cfloat> signal, int lag, int block)
{
    const int overlap = d_len - d_hop, count = std::min(d_hop, d_fitted.count - block * d_hop);
    zero(d_block.at(), overlap);
    split_or_zero(d_block.at(overlap), signal, d_fitted.first + block * d_hop - lag, count);
    zero(d_block.at(overlap + count), d_hop - count);
    prefetch(signal, d_fitted.first + (block + 1) * d_hop, d_hop);
}

void basis_fit::prefetch_spectrum(size_t member, int block)
{
    if (block < d_blocks)
        prefetch(spectrum(member, block), d_len);
}

Eigen::VectorXcd basis_fit::to_lags(planar_ptr cross_spectrum)
{
    d_fft.inverse(cross_spectrum);
    Eigen::VectorXcd lags(d_highest - d_lowest + 1);
    for (int i = 0; i < lags.size(); ++i)
        lags(i) = cdouble(cross_spectrum.re[i], cross_spectrum.im[i]) / double(d_len);
    return lags;
}

// Returns each channel's inner product with every column. The same pass over the samples brings
// the new members into the Gram matrix.
Eigen::MatrixXcd basis_fit::correlate(const channels_in& residual)
{
    const size_t count = d_members.size(), channels = residual.size();
    // The first rows of the sums are the channels', and the others are the new members'.
    const auto row_of = [&](size_t member) { return channels + member - d_known; };
    const auto sum = [&](size_t row, size_t i) { return d_sums.at((row * count + i) * d_len); };
    d_sums.re.assign(row_of(count) * count * d_len, 0);
    d_sums.im.assign(d_sums.re.size(), 0);
    d_energies.setZero(channels);
    std::vector<cdouble> totals(row_of(count));
    for (int block = 0; block < d_blocks; ++block) {
        const auto match = [&](size_t row, size_t members) {
            d_fft.forward(d_block.at());
            totals[row] += cdouble(d_block.re[0], d_block.im[0]);
            for (size_t i = 0; i < members; ++i)
                if (kept(d_members[i].group)) {
                    if (row == 0 && i < d_known)
                        prefetch_spectrum(i, block + 1);
                    multiply_conjugate_add(sum(row, i), d_block.at(), spectrum(i, block), d_len);
                }
        };
        for (size_t i = d_known; i < count; ++i) {
            const auto& [signal, lags] = d_members[i].basis;
            split_or_zero(
                spectrum(i, block), signal, d_fitted.first + block * d_hop - d_highest, d_len);
            prefetch_spectrum(i, block + 1);
            d_fft.forward(spectrum(i, block));
            load_fitted(signal, lags.front(), block);
            match(row_of(i), i + 1);
        }
        for (size_t channel = 0; channel < channels; ++channel) {
            load_fitted(residual[channel], 0, block);
            d_energies(channel) += energy(d_block.at(), d_len);
            match(channel, count);
        }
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

// `first_sums` are the inner products of b's first column with a at every lag. One lag later in
// both, the columns gain a sample in front and lose one behind.
void basis_fit::fill_gram(const member& a, const member& b, const Eigen::VectorXcd& first_sums)
{
    const int before = d_fitted.first - 1, last = before + d_fitted.count;
    const span<const cfloat> x = a.basis.signal, y = b.basis.signal;
    const int count = d_highest - d_lowest;
    std::vector<cdouble> gained(count), lost(count);
    for (int i = 0; i < count; ++i) {
        gained[i] = std::conj(at(x, before - d_lowest - i));
        lost[i] = std::conj(at(x, last - d_lowest - i));
    }
    // Each step moves every sum to the next lag, and so the array's start back.
    std::vector<cdouble> sums(b.basis.lags.back() - b.basis.lags.front());
    sums.insert(sums.end(), first_sums.data(), first_sums.data() + first_sums.size());
    cdouble* lags = &sums[sums.size() - first_sums.size()];
    int column = b.first_column, j = b.basis.lags.front();
    for (const int wanted : b.basis.lags) {
        for (; j < wanted; ++j, --lags) {
            add_scaled(lags, gained.data(), at(y, before - j), count);
            add_scaled(lags, lost.data(), -at(y, last - j), count);
        }
        int row = a.first_column;
        for (const int lag : a.basis.lags) {
            d_gram(row, column) = lags[lag - d_lowest];
            d_gram(column, row++) = std::conj(lags[lag - d_lowest]);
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

//! \param explained what each column in use explains of each channel, beyond the earlier ones
bool basis_fit::drop_failed_trial(const Eigen::MatrixXd& explained,
                                  const Eigen::ArrayXd& noise_powers)
{
    int first = d_with_dc ? 1 : 0;
    for (column_group& group : d_groups) {
        if (!group.kept || first == explained.rows())
            continue;
        const Eigen::ArrayXd own = explained.middleRows(first, group.columns).colwise().sum();
        if (group.on_trial && !(own > price(group) * noise_powers).any()) {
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
    const Eigen::ArrayXd total = d_energies / kept_share;
    d_step.setZero(d_gains.rows(), d_gains.cols());
    while (true) {
        std::vector<int> columns(d_with_dc ? 1 : 0, 0);
        for (size_t number = 0; number < std::min(groups, d_groups.size()); ++number)
            for (int i = 0; d_groups[number].kept && i < d_groups[number].columns; ++i)
                columns.push_back(d_groups[number].first_column + i);
        const auto count = int(columns.size());
        const auto factors = count > 0 ? factorise(d_gram, matches, columns) : std::nullopt;
        if (!factors)
            return nothing;
        Eigen::MatrixXd by_column = Eigen::MatrixXd::Zero(count, matches.cols());
        for (int channel = 0; channel < matches.cols(); ++channel)
            for (int i = 0; i < 2 * count; ++i)
                by_column(i / 2, channel) += std::pow((*factors)(2 * count + channel, i), 2);
        Eigen::ArrayXd explained = by_column.colwise().sum();
        if (!explained.allFinite())
            return nothing;
        if (drop_failed_trial(by_column, (total - explained).max(1e-3 * total) / d_fitted.count))
            continue;
        for (int channel = 0; channel < matches.cols(); ++channel) {
            const std::vector<double> parts = factors->solution(2 * count + channel);
            for (int i = 0; i < count; ++i)
                d_step(columns[i], channel) = { parts[2 * i], parts[2 * i + 1] };
        }
        return explained;
    }
}

void basis_fit::subtract(const channels_in& residual, const channels_out& out)
{
    const size_t count = d_members.size();
    const auto response = [&](size_t channel, size_t i) {
        return d_sums.at((channel * count + i) * d_len);
    };
    for (size_t channel = 0; channel < out.size(); ++channel)
        for (size_t i = 0; i < count; ++i) {
            const planar_ptr taps = response(channel, i);
            zero(taps, d_len);
            int column = d_members[i].first_column;
            for (const int lag : d_members[i].basis.lags) {
                const auto tap = cfloat(-d_step(column++, channel) / double(d_len));
                taps.re[lag - d_lowest] = tap.real();
                taps.im[lag - d_lowest] = tap.imag();
            }
            d_fft.forward(taps);
        }
    for (int block = 0; block < d_blocks; ++block)
        for (size_t channel = 0; channel < out.size(); ++channel) {
            zero(d_block.at(), d_len);
            d_block.re[0] = float(-d_step(0, channel).real());
            d_block.im[0] = float(-d_step(0, channel).imag());
            for (size_t i = 0; i < count; ++i)
                if (kept(d_members[i].group)) {
                    if (channel == 0)
                        prefetch_spectrum(i, block + 1);
                    multiply_add(d_block.at(), spectrum(i, block), response(channel, i), d_len);
                }
            const int first = d_fitted.first + block * d_hop;
            prefetch(residual[channel], first, d_hop);
            d_fft.inverse(d_block.at());
            add_joined(&out[channel][first],
                       &residual[channel][first],
                       d_block.at(d_len - d_hop),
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
