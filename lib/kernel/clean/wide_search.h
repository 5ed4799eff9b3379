// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/basis_fit.h"
#include "kernel/radar_frame.h"

namespace gr::otfs::kernel {

//! Copies what was sent from sample `first` of the frame on; before the frame, if that is known.
void copy_sent(const radar_frame& frame, int first, span<cfloat> out);

//! A whole delay, and a Doppler shift in cycles a sample.
struct rough_echo {
    int delay;
    double cycles;
    double share = 0; //!< of the residual, with its neighbours; 0 unless it hides other echoes
};

/*!
 * Finds the echoes that hold a few percent of a residual or more, far past a window's range and
 * speed. So strong an echo shows in a short segment, over which it takes few Doppler shifts to try.
 */
class wide_search
{
public:
    //! \param last_delay of the window
    wide_search(int frame_len, int last_delay);

    int segment_len() const { return d_segment_len; }
    //! The most that a rough_echo's Doppler shift is off.
    double cycles_error() const { return 0.5 / d_segment_len; }

    //! Call it for each new frame.
    void begin() { d_start.reset(); }
    std::vector<rough_echo> find(const radar_frame& frame, span<const cfloat> residual);

private:
    struct peak {
        rough_echo place{};
        float power = 0;
    };
    struct peaks {
        peak highest, highest_far;
        double floor = 0;
    };

    void load_sent(const radar_frame& frame, int start);
    peaks search();
    std::vector<int> peel(const radar_frame& frame, int start, rough_echo echo);

    int d_last_delay, d_segment_len;
    planar_fft d_fft;
    int d_longest_delay, d_most_shifts, d_most_peels;
    planar d_lowest_shift, d_shift_step; // phasors
    std::optional<int> d_start;          // of the segment that the next two are for
    planar d_sent_spectra;               // at each Doppler shift
    bool d_pulsed = false;
    planar d_spectrum, d_cells;
    samples d_segment, d_sent, d_copies;
    basis_fit d_peeler;
};

} // namespace gr::otfs::kernel
