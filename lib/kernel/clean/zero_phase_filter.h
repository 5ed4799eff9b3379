// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/fft.h"
#include "kernel/dsp/planar_fft.h"

namespace gr::otfs::kernel {

//! The FIR filter, centred on lag 0, that has given real gains at equally spaced frequencies.
class zero_phase_filter
{
public:
    explicit zero_phase_filter(int bins);

    int bins() const { return d_design.len(); }
    //! Samples on each side that an output depends on.
    int reach() const { return bins() / 2; }

    //! \param gains bins() of them, in FFT order
    void set_gains(span<const float> gains);
    //! Filters in place, with silence before and after the signal.
    void run(span<cfloat> signal);

private:
    fft d_design;
    planar_fft d_fft;
    planar d_response, d_block, d_before;
};

} // namespace gr::otfs::kernel
