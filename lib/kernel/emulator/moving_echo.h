// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/fractional_delay.h"
#include "kernel/emulator/scene.h"

namespace gr::otfs::kernel {

/*!
 * One frame of the echo of a body whose scatterers follow their ranges.
 *
 * All the scatterers make one filter on the half samples, so their number adds nothing to the work
 * on a sample. The filter is exact at knots, and changes linearly between them. Each antenna has
 * its own, since a near body's scatterers differ in azimuth.
 */
class moving_echo
{
public:
    //! Samples past `count` that add() may read and write.
    static constexpr int overrun = 8;

    moving_echo(const frame& frame, antenna_line antennas, mover mover);

    //! Adds the echo on samples `in_frame` onward. `signal` points at the first of them.
    void add(doubled_ptr signal, int in_frame, int count, std::vector<planar>& antenna_sums);

private:
    struct filter {
        int64_t first = 0; // in half samples from the output's own
        int len = 0;
        std::vector<cfloat> taps; // one antenna's after another's

        int64_t end() const { return first + len; }
        cfloat at(int antenna, int64_t index) const;
    };

    void make_filter(int knot, filter& made);
    void start_span(int knot);

    frame d_frame;
    antenna_line d_antennas;
    mover d_mover;
    int d_knot_spacing;
    int d_knot = -2; // the one before the samples in hand
    filter d_before, d_after;
    int64_t d_first = 0;
    //! For each antenna, the taps at the knot and their change to the next.
    std::vector<std::vector<std::array<cfloat, 2>>> d_taps;
    std::vector<position> d_positions;
    std::vector<double> d_ranges_m;
};

} // namespace gr::otfs::kernel
