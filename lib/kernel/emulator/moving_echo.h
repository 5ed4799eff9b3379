// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/fractional_delay.h"
#include "kernel/emulator/scene.h"

namespace gr::otfs::kernel {

/*!
 * One frame of the echo of a body whose scatterers follow their ranges.
 *
 * All the scatterers make one filter on the half samples, so their number adds nothing to the work
 * on a sample. The filter is exact at knots, and changes linearly between them.
 */
class moving_echo
{
public:
    //! Samples past `count` that add() may read and write.
    static constexpr int overrun = 8;

    moving_echo(const frame& frame, mover mover);

    //! Adds the echo on samples `in_frame` onward. `signal` points at the first of them.
    void add(doubled_ptr signal, int in_frame, int count, planar_ptr out);

private:
    struct filter {
        int64_t first = 0; // in half samples from the output's own
        std::vector<cfloat> taps;

        int64_t end() const { return first + int64_t(taps.size()); }
        cfloat at(int64_t index) const;
    };

    void make_filter(int knot, filter& made);
    void start_span(int knot);

    frame d_frame;
    mover d_mover;
    int d_knot_spacing;
    int d_knot = -2; // the one before the samples in hand
    filter d_before, d_after;
    int64_t d_first = 0;
    std::vector<std::array<cfloat, 2>> d_taps; // at the knot, and the change to the next
    std::vector<position> d_positions;
    std::vector<double> d_ranges_m;
};

} // namespace gr::otfs::kernel
