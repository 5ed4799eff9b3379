// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/zero_phase_filter.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {

zero_phase_filter::zero_phase_filter(int bins)
    : d_design(bins, direction::inverse),
      d_forward(fast_fft_len(std::max(4 * bins, 256)), direction::forward),
      d_inverse(d_forward.len(), direction::inverse),
      d_response(d_forward.len())
{
}

void zero_phase_filter::set_gains(span<const float> gains)
{
    const int len = d_forward.len();
    std::copy(gains.begin(), gains.end(), d_design.in());
    const cfloat* taps = d_design.run();
    std::fill_n(d_forward.in(), len, 0);
    for (int lag = -reach(); lag <= reach(); ++lag) {
        // With an even number of gains, the two outermost lags share one tap.
        const float share = 2 * std::abs(lag) == bins() ? 0.5F : 1;
        d_forward.in()[wrap(lag, len)] = taps[wrap(lag, bins())] * (share / float(bins()) / len);
    }
    d_forward.run(d_forward.in(), d_response.data());
}

void zero_phase_filter::run(span<cfloat> signal)
{
    const int len = d_forward.len(), hop = len - 2 * reach(), size = int(signal.size());
    cfloat* window = d_forward.in();
    std::fill_n(window, reach(), 0);
    for (int done = 0; done < size; done += hop) {
        cfloat* end =
            std::copy_n(&signal[done], std::min(len - reach(), size - done), window + reach());
        std::fill(end, window + len, 0);
        volk_32fc_x2_multiply_32fc(d_inverse.in(), d_forward.run(), d_response.data(), len);
        std::copy_n(d_inverse.run() + reach(), std::min(hop, size - done), &signal[done]);
        std::copy_n(window + hop, reach(), window);
    }
}

} // namespace gr::otfs::kernel
