// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"

#include <string>
#include <vector>

namespace gr::otfs::kernel {

//! One of a radio's ordinary filters, with unit gain and no delay at the centre of the band.
class low_pass
{
public:
    //! \param kind "butterworth", "chebyshev" or "fir"; empty for no filter
    //! \param bandwidth from edge to edge, over the sample rate
    low_pass(const std::string& kind, double bandwidth);

    //! The response at a frequency in cycles per sample.
    cdouble operator()(double cycles) const;

private:
    std::vector<cdouble> d_poles; // of an analogue filter, in cycles per sample
    std::vector<double> d_taps;   // of a symmetric FIR, from its centre outward
};

} // namespace gr::otfs::kernel
