// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/cleaning.h"
#include "kernel/dsp/fft.h"
#include "kernel/dsp/planar.h"

namespace gr::otfs::kernel {

/*!
 * Continues narrowband interference into the gaps of a signal, by linear prediction from both
 * sides. A tone that stopped at a gap would splatter over the whole band, past any notch.
 */
class gap_filler
{
public:
    explicit gap_filler(int bins);

    //! \param spectrum the interference's power in each bin, on a floor of 1
    void set_spectrum(span<const float> spectrum);
    //! Fills a gap of zeros. It may touch an end of the signal.
    void fill(span<cfloat> signal, sample_range gap);

private:
    void predict(span<cfloat> signal, int edge, int step, int count, int fade_len);

    fft d_inverse;
    planar d_responses; // of the next `order` samples, to each of the last `order`
};

} // namespace gr::otfs::kernel
