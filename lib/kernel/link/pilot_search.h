// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/fft.h"
#include "kernel/dsp/span.h"
#include <gnuradio/otfs/frame.h>

namespace gr::otfs::kernel {

/*!
 * \brief Finds the link's pilot in a short window, at any lag and over a range of carriers.
 *
 * The pilot repeats each frame, so one circular correlation covers every lag, and a carrier offset
 * is a shift of the window's spectrum.
 */
class pilot_search
{
public:
    static constexpr int window_len = 2048;

    struct peak {
        int frame_start;       //!< from the window's first sample, less than a frame
        double cycles;         //!< the carrier offset, per sample
        float snr;             //!< over the mean of all cells
        std::ptrdiff_t trials; //!< the cells that were searched
    };

    pilot_search(const frame& frame, double max_offset_hz);

    //! The distance between the carriers that are tried, in cycles per sample.
    double carrier_step() const { return double(d_step_bins) / d_forward.len(); }
    peak run(span<const cfloat> window);

private:
    fft d_forward, d_inverse;
    samples d_pilot_spectrum;
    int d_step_bins;
    int d_steps; // on each side of zero
};

} // namespace gr::otfs::kernel
