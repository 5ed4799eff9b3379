// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/channels.h"
#include "kernel/clean/levels.h"
#include "kernel/dsp/fft.h"

namespace gr::otfs::kernel {

//! Both are in FFT order, and empty if there is nothing to notch.
struct notches {
    profile gains;
    profile spectrum; //!< the power in the notches, on a flat floor
};

//! Finds the narrow bands whose power neither noise nor an echo of what was sent explains.
class tone_finder
{
public:
    //! \param fastest_cycles the Doppler shift of the echoes that must be spared, a sample
    tone_finder(int frame_len, double fastest_cycles);

    int bins() const { return d_fine.transform.len(); }
    void begin(span<const cfloat> tx);
    //! A notch costs every channel, so it is their summed power that counts.
    notches find(const channels_in& received);

private:
    //! Windowed spectra of segments that are spread evenly over a frame.
    struct analyser {
        analyser(int len, int segments);
        const cfloat* spectrum(span<const cfloat> signal, int segment);

        int segments;
        profile window;
        fft transform;
    };

    //! Sums over the segments and channels, for each bin.
    struct welch_sums {
        profile heard;
        //! An echo's cross-spectrum with what was sent turns by one angle from segment to segment.
        samples turns;
        profile turn_sizes;
    };

    bool looks_flat(span<const cfloat> received);
    void measure_sent();
    welch_sums measure(const channels_in& received);

    analyser d_coarse, d_fine;
    int d_doppler_bins;
    span<const cfloat> d_tx;
    samples d_sent_spectra; // of each segment
    profile d_sent;         // empty until a frame needs it
};

} // namespace gr::otfs::kernel
