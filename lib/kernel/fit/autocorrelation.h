// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/fft.h"
#include "kernel/dsp/span.h"

#include <vector>

namespace gr::otfs::kernel {

//! Measures the autocorrelation of what was sent, which shapes every echo along delay.
class autocorrelation
{
public:
    explicit autocorrelation(int max_lag);

    //! The mean of s[t] conj(s[t - lag]) over that at lag 0, for lags from 0 to max_lag.
    //! Empty if a short look finds the signal white.
    samples measure(span<const cfloat> signal);

private:
    int hop() const { return d_forward.len() - d_max_lag; }
    samples average(span<const cfloat> signal, int stride, int& count);

    int d_max_lag;
    fft d_forward, d_inverse;
    samples d_spectrum;
};

} // namespace gr::otfs::kernel
