// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/detect/doppler_basis.h"
#include "kernel/dsp/fft.h"

#include <Eigen/Cholesky>

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// Fits the weights by least squares, and returns the mean error power.
double fit_weights(const window& window, doppler_basis& basis)
{
    const int m = window.frame().delay_bins();
    const auto tones = static_cast<int>(basis.shifts.size());
    const auto tone_cycles = [&](int tone) { return double(basis.shifts[tone]) / basis.fft_len; };
    const auto overlap = [m](double cycles) {
        const double folded = cycles - std::rint(cycles);
        return std::cos(pi * std::rint(cycles) * (m - 1)) * sinc(m * folded) / sinc(folded);
    };

    Eigen::MatrixXd gram(tones, tones);
    for (int i = 0; i < tones; ++i)
        for (int j = 0; j < tones; ++j)
            gram(i, j) = overlap(tone_cycles(i) - tone_cycles(j)) + (i == j ? 1e-10 : 0);
    const Eigen::LLT<Eigen::MatrixXd> solver(gram);

    basis.weights.assign(tones, std::vector<double>(window.rows()));
    Eigen::VectorXd wanted(tones);
    double error = 0;
    for (int row = 0; row < window.rows(); ++row) {
        const int doppler = window.first_doppler_bin() + row;
        for (int i = 0; i < tones; ++i)
            wanted(i) = overlap(doppler * window.frame().doppler_bin_cycles() - tone_cycles(i));
        const Eigen::VectorXd weights = solver.solve(wanted);
        for (int i = 0; i < tones; ++i)
            basis.weights[i][row] = weights(i);
        error += 1 - weights.dot(wanted);
    }
    return error / window.rows();
}

} // namespace

doppler_basis fit_doppler_basis(const window& window, double tolerance_db)
{
    const int m = window.frame().delay_bins();
    if (window.circular())
        return { m, { 0 }, { std::vector<double>(window.rows(), 1) } };

    const double tolerance = from_db(tolerance_db);
    // The mending is exact to about -50 dB in slots this long.
    const int overflow = m >= 64 && tolerance_db > -45 ? doppler_basis::max_overflow : 0;
    doppler_basis basis{ fast_fft_len(m + window.cols() - 1 - overflow), { 0 }, {} };
    if (fit_weights(window, basis) <= tolerance)
        return basis;

    // Tones about 0.4 cycles a slot apart converge fastest.
    basis.fft_len = std::max(basis.fft_len, fast_fft_len(2 * m));
    const auto step = static_cast<int>(std::lround(0.4 * basis.fft_len / m));
    for (int shift = step; shift <= basis.fft_len; shift += step) {
        basis.shifts.insert(basis.shifts.begin(), -shift);
        basis.shifts.push_back(shift);
        if (fit_weights(window, basis) <= tolerance)
            break;
    }
    return basis;
}

} // namespace gr::otfs::kernel
