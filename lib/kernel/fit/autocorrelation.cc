// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/autocorrelation.h"
#include "kernel/dsp/matrix_ops.h"

#include <algorithm>

namespace gr::otfs::kernel {

autocorrelation::autocorrelation(int max_lag)
    : d_max_lag(max_lag),
      d_forward(fast_fft_len(std::max(3 * max_lag, 512)), direction::forward),
      d_inverse(d_forward.len(), direction::inverse),
      d_spectrum(d_forward.len())
{
}

samples autocorrelation::measure(span<const cfloat> signal)
{
    constexpr int first_look_len = 2048;
    // A white signal's lags have a power of 1 / count, and one in 10^7 has 16 times that.
    constexpr double significance = 16;
    int count = 0;
    const samples lags =
        average(signal, hop() * std::max(int(signal.size()) / first_look_len, 1), count);
    const auto stands_out = [count](cfloat lag) { return std::norm(lag) * count > significance; };
    if (lags.empty() || std::none_of(lags.begin() + 1, lags.end(), stands_out))
        return {};
    return average(signal, hop(), count);
}

samples autocorrelation::average(span<const cfloat> signal, int stride, int& count)
{
    const int len = d_forward.len();
    cfloat* in = d_forward.in();
    std::fill_n(d_inverse.in(), len, 0);
    count = 0;
    for (int first = 0; first + d_max_lag < signal.size(); first += stride) {
        const int taken = std::min(len, int(signal.size()) - first);
        std::fill(std::copy_n(&signal[first], taken, in), in + len, 0);
        d_forward.run(in, d_spectrum.data());
        std::fill_n(in, d_max_lag, 0);
        cfloat* product = d_forward.run();
        multiply_conjugate(product, product, d_spectrum.data(), len);
        add_scaled(d_inverse.in(), product, 1, len);
        count += taken - d_max_lag;
    }
    const cfloat* sums = d_inverse.run();
    if (!std::isnormal(sums[0].real()))
        return {};
    samples lags(d_max_lag + 1);
    copy_scaled(lags.data(), sums, 1 / sums[0].real(), d_max_lag + 1);
    return lags;
}

} // namespace gr::otfs::kernel
