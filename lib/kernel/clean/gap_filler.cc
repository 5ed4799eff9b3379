// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/gap_filler.h"
#include "kernel/dsp/vectorize.h"

#include <Eigen/Cholesky>

#include <algorithm>
#include <array>

namespace gr::otfs::kernel {
namespace {

constexpr int order = 32;

struct stretch {
    std::array<float, order> re, im;
};

OTFS_WIDE_CLONES stretch next_stretch(const stretch& last, planar_ptr responses)
{
    stretch next{};
    for (int known = 0; known < order; ++known, responses = responses + order)
#pragma omp simd
        for (int i = 0; i < order; ++i) {
            next.re[i] += last.re[known] * responses.re[i] - last.im[known] * responses.im[i];
            next.im[i] += last.re[known] * responses.im[i] + last.im[known] * responses.re[i];
        }
    return next;
}

} // namespace

gap_filler::gap_filler(int bins) : d_inverse(bins, direction::inverse), d_responses(order * order)
{
}

void gap_filler::set_spectrum(span<const float> spectrum)
{
    std::copy(spectrum.begin(), spectrum.end(), d_inverse.in());
    const cfloat* correlation = d_inverse.run();
    Eigen::MatrixXcd toeplitz(order, order);
    Eigen::VectorXcd wanted(order);
    for (int i = 0; i < order; ++i) {
        wanted(i) = correlation[i + 1];
        for (int j = 0; j < order; ++j)
            toeplitz(i, j) = correlation[wrap(i - j, d_inverse.len())];
    }
    // More than the FFT's rounding, which keeps the predictor stable.
    toeplitz.diagonal() *= 1 + 1e-5;
    const Eigen::VectorXcd taps = toeplitz.llt().solve(wanted).reverse();

    for (int known = 0; known < order; ++known) {
        Eigen::VectorXcd response = Eigen::VectorXcd::Unit(2 * order, known);
        for (int i = 0; i < order; ++i) {
            response(order + i) = response.segment(i, order).cwiseProduct(taps).sum();
            d_responses.re[known * order + i] = float(response(order + i).real());
            d_responses.im[known * order + i] = float(response(order + i).imag());
        }
    }
}

// Adds `count` samples from `edge` on, in the direction of `step`. Backwards, a signal's conjugate
// follows the same predictor.
void gap_filler::predict(span<cfloat> signal, int edge, int step, int count, int fade_len)
{
    stretch known{};
    for (int i = 0; i < order; ++i)
        if (const int index = edge - step * (order - i); index >= 0 && index < signal.size()) {
            known.re[i] = signal[index].real();
            known.im[i] = float(step) * signal[index].imag();
        }
    for (int done = 0; done < count; done += order) {
        known = next_stretch(known, d_responses.at());
        for (int i = 0; i < std::min(order, count - done); ++i) {
            const float place = (float(done + i) + 0.5F) / float(fade_len);
            signal[edge + step * (done + i)] += cfloat(known.re[i], float(step) * known.im[i]) *
                                                (1 - place * place * (3 - 2 * place));
        }
    }
}

void gap_filler::fill(span<cfloat> signal, sample_range gap)
{
    const int end = gap.first + gap.count, longest = d_inverse.len();
    const bool has_before = gap.first > 0, has_after = end < signal.size();
    const int count = std::min(gap.count, longest);
    const int fade_len = has_before && has_after ? count : longest;
    if (has_before)
        predict(signal, gap.first, 1, count, fade_len);
    if (has_after)
        predict(signal, end - 1, -1, count, fade_len);
}

} // namespace gr::otfs::kernel
