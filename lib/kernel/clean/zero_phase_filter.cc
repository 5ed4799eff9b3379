// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/zero_phase_filter.h"
#include "kernel/dsp/prefetch.h"

#include <algorithm>

namespace gr::otfs::kernel {

zero_phase_filter::zero_phase_filter(int bins)
    : d_design(bins, direction::inverse),
      d_fft(convolution_len(4 * bins)),
      d_response(d_fft.len()),
      d_block(d_fft.len()),
      d_before(reach())
{
}

void zero_phase_filter::set_gains(span<const float> gains)
{
    const int len = d_fft.len();
    std::copy(gains.begin(), gains.end(), d_design.in());
    const cfloat* taps = d_design.run();
    zero(d_response.at(), len);
    for (int lag = -reach(); lag <= reach(); ++lag) {
        // With an even number of gains, the two outermost lags share one tap.
        const float share = 2 * std::abs(lag) == bins() ? 0.5F : 1;
        const cfloat tap = taps[wrap(lag, bins())] * (share / float(bins()) / len);
        d_response.re[wrap(lag, len)] = tap.real();
        d_response.im[wrap(lag, len)] = tap.imag();
    }
    d_fft.forward(d_response.at());
}

void zero_phase_filter::run(span<cfloat> signal)
{
    const int len = d_fft.len(), hop = len - 2 * reach(), size = int(signal.size());
    zero(d_before.at(), reach());
    for (int done = 0; done < size; done += hop) {
        copy(d_block.at(), d_before.at(), reach());
        split_or_zero(d_block.at(reach()), signal, done, len - reach());
        copy(d_before.at(), d_block.at(hop), reach());
        prefetch(signal, done + len - reach(), hop / 2);
        d_fft.forward(d_block.at());
        multiply(d_block.at(), d_block.at(), d_response.at(), len);
        prefetch(signal, done + len - reach() + hop / 2, hop / 2);
        d_fft.inverse(d_block.at());
        join(&signal[done], d_block.at(reach()), std::min(hop, size - done));
    }
}

} // namespace gr::otfs::kernel
