// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/clutter_canceller.h"
#include "kernel/check.h"
#include "kernel/dsp/matrix_ops.h"

#include <Eigen/Cholesky>
#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int sinc_reach = 16384;
// A signal that leaves part of the band empty makes the columns dependent.
constexpr double loading = 3e-6;

int checked_bins(const frame& frame, int clutter_bins)
{
    const int tails = -2 * clutter_span(frame, 1).first_lag;
    const int limit = std::min(512, frame.frame_len() / 4 - tails);
    if (limit < 1)
        refuse("clutter_bins needs a frame of at least ", 4 * (tails + 1), " samples");
    return within("clutter_bins, if not 0 for no canceller,", clutter_bins, 1, limit);
}

// Beyond the whole lags, the tails of all sincs inside the span are nearly combinations of a few.
// Chebyshev's nodes pick those few well.
std::vector<int> tail_lags(int clutter_bins)
{
    constexpr int count = 8;
    std::vector<int> lags(count);
    for (int i = 0; i < count; ++i) {
        const double place = (1 - std::cos(pi * i / (count - 1))) / 2;
        lags[i] = static_cast<int>(std::lround(place * (clutter_bins + 3))) - 1;
    }
    lags.erase(std::unique(lags.begin(), lags.end()), lags.end());
    return lags;
}

cdouble sum(const cfloat* x, int count)
{
    constexpr int step = 2048;
    cdouble total = 0;
    for (int done = 0; done < count; done += step)
        total += Eigen::Map<const Eigen::VectorXcf>(x + done, std::min(step, count - done)).sum();
    return total;
}

} // namespace

clutter_canceller::clutter_canceller(const frame& frame, int clutter_bins)
    : d_frame_len(frame.frame_len()),
      d_clutter_bins(clutter_bins),
      d_span(frame, checked_bins(frame, clutter_bins)),
      d_count(d_span.end_sample - d_span.first_sample),
      d_lags(d_span.last_lag - d_span.first_lag + 1),
      d_half_lags(frame.rolloff() > 0 ? std::vector<int>() : tail_lags(clutter_bins)),
      d_sampler(frame.rolloff(), std::min(sinc_reach, d_frame_len), d_frame_len),
      d_ringing(frame.rolloff() > 0 ? 0 : d_count),
      d_forward(fast_fft_len(std::max(1024, 8 * d_lags)), direction::forward),
      d_inverse(d_forward.len(), direction::inverse),
      d_hop(d_forward.len() - d_lags + 1),
      d_padded(d_half_lags.empty() ? 0 : d_frame_len + 2 * d_sampler.reach()),
      d_halves(d_half_lags.empty() ? 0 : d_frame_len),
      d_tx_spectra(size_t((d_count + d_hop - 1) / d_hop) * d_forward.len()),
      d_product(d_forward.len()),
      d_fit(d_count)
{
}

radar_frame clutter_canceller::cancel(const radar_frame& frame, span<cfloat> out)
{
    radar_frame cleaned = frame;
    cleaned.rx[0] = out;
    cleaned.info.clutter_bins = d_clutter_bins;
    cleaned.info.cancellation_db =
        cancel(frame.tx.data(), frame.rx[0].data(), out.data(), cleaned.info.cleaned);
    return cleaned;
}

double clutter_canceller::cancel(const cfloat* tx, const cfloat* rx, cfloat* out, cleaning& done)
{
    const cfloat* kept = rx + d_span.first_sample;
    const double before = energy(kept, d_count);
    load(tx);
    Eigen::MatrixXcd normal = gram(tx);
    Eigen::VectorXcd matches(normal.rows());
    matches.head(d_lags) = correlate(kept);
    for (int i = d_lags; i < matches.size(); ++i)
        matches(i) = inner(kept, column(tx, i), d_count);

    // Fitting DC as well is the same as taking every column's mean out.
    const Eigen::VectorXcd sums = column_sums(tx);
    const cdouble mean = sum(kept, d_count) / double(d_count);
    normal.diagonal().array() += loading * normal(0, 0).real() + 1e-60;
    normal -= sums.conjugate() * sums.transpose() / d_count;
    const Eigen::VectorXcd weights = normal.ldlt().solve(matches - sums.conjugate() * mean);
    synthesise(tx, weights);
    done.blanked = { { 0, d_span.first_sample },
                     { d_span.end_sample, d_frame_len - d_span.end_sample } };
    for (int i = 0; i < weights.size(); ++i)
        done.static_paths.push_back(
            { i < d_lags ? d_span.first_lag + i : d_half_lags[i - d_lags] - 0.5, weights(i) });

    std::fill_n(out, d_span.first_sample, 0);
    std::fill(out + d_span.end_sample, out + d_frame_len, 0);
    cfloat* left = out + d_span.first_sample;
    const cfloat dc(mean), fit_dc(sums.cwiseProduct(weights).sum() / double(d_count));
    for (int i = 0; i < d_count; ++i) {
        const cfloat fit = d_fit[i] - fit_dc;
        left[i] = kept[i] - dc - fit;
        d_fit[i] = std::conj(fit);
    }
    d_ringing.run(left);
    if (const double image = energy(d_fit.data(), d_count); image > 0)
        add_scaled(
            left, d_fit.data(), cfloat(-inner(left, d_fit.data(), d_count) / image), d_count);
    return before > 0 ? to_db(before, energy(left, d_count)) : 0;
}

void clutter_canceller::load(const cfloat* tx)
{
    const int len = d_forward.len();
    cfloat* spectrum = d_tx_spectra.data();
    for (int done = 0; done < d_count; done += d_hop, spectrum += len) {
        cfloat* end = std::copy_n(tx + done, std::min(len, d_frame_len - done), d_forward.in());
        std::fill(end, d_forward.in() + len, 0);
        d_forward.run(d_forward.in(), spectrum);
    }
    if (!d_half_lags.empty()) {
        std::copy_n(tx, d_frame_len, &d_padded[d_sampler.reach()]);
        d_sampler.run(&d_padded[d_sampler.reach()], d_frame_len, d_halves.data());
    }
}

const cfloat* clutter_canceller::column(const cfloat* tx, int index) const
{
    if (index < d_lags)
        return tx + (d_lags - 1 - index);
    return &d_halves[d_span.first_sample - d_half_lags[index - d_lags]];
}

// The inner products of a signal with all the whole-lag columns.
Eigen::VectorXcd clutter_canceller::correlate(const cfloat* signal)
{
    const int len = d_forward.len();
    std::fill_n(d_inverse.in(), len, 0);
    const cfloat* spectrum = d_tx_spectra.data();
    for (int done = 0; done < d_count; done += d_hop, spectrum += len) {
        cfloat* start = std::fill_n(d_forward.in(), d_lags - 1, 0);
        cfloat* end = std::copy_n(signal + done, std::min(d_hop, d_count - done), start);
        std::fill(end, d_forward.in() + len, 0);
        volk_32fc_x2_multiply_conjugate_32fc(d_product.data(), d_forward.run(), spectrum, len);
        add_scaled(d_inverse.in(), d_product.data(), 1, len);
    }
    return Eigen::Map<Eigen::VectorXcf>(d_inverse.run(), d_lags).cast<cdouble>() / len;
}

Eigen::MatrixXcd clutter_canceller::gram(const cfloat* tx)
{
    const int size = d_lags + static_cast<int>(d_half_lags.size());
    Eigen::MatrixXcd lower = Eigen::MatrixXcd::Zero(size, size);
    lower.col(0).head(d_lags) = correlate(column(tx, 0));
    // One step down a diagonal, both columns gain a sample in front and lose one behind.
    for (int j = 1; j < d_lags; ++j)
        for (int i = j; i < d_lags; ++i) {
            const cfloat *a = column(tx, i), *b = column(tx, j);
            lower(i, j) = lower(i - 1, j - 1) + cdouble(std::conj(a[0]) * b[0]) -
                          cdouble(std::conj(a[d_count]) * b[d_count]);
        }
    for (int i = d_lags; i < size; ++i) {
        lower.row(i).head(d_lags) = correlate(column(tx, i)).adjoint();
        for (int j = d_lags; j <= i; ++j)
            lower(i, j) = inner(column(tx, j), column(tx, i), d_count);
    }
    return lower.selfadjointView<Eigen::Lower>();
}

Eigen::VectorXcd clutter_canceller::column_sums(const cfloat* tx) const
{
    Eigen::VectorXcd sums(d_lags + d_half_lags.size());
    for (int i = 0; i < sums.size(); ++i) {
        const cfloat* x = column(tx, i);
        const bool shifted = i > 0 && i < d_lags;
        sums(i) = shifted ? sums(i - 1) + cdouble(x[0] - x[d_count]) : sum(x, d_count);
    }
    return sums;
}

void clutter_canceller::synthesise(const cfloat* tx, const Eigen::VectorXcd& weights)
{
    const int len = d_forward.len();
    std::fill_n(d_forward.in(), len, 0);
    Eigen::Map<Eigen::VectorXcf>(d_forward.in(), d_lags) =
        (weights.head(d_lags) / len).cast<cfloat>();
    const cfloat* response = d_forward.run();
    const cfloat* spectrum = d_tx_spectra.data();
    for (int done = 0; done < d_count; done += d_hop, spectrum += len) {
        volk_32fc_x2_multiply_32fc(d_inverse.in(), spectrum, response, len);
        std::copy_n(d_inverse.run() + (d_lags - 1), std::min(d_hop, d_count - done), &d_fit[done]);
    }
    for (int i = d_lags; i < weights.size(); ++i)
        add_scaled(d_fit.data(), column(tx, i), cfloat(weights(i)), d_count);
}

} // namespace gr::otfs::kernel
