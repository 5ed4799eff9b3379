// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/radar_frame.h"
#include <gnuradio/otfs/window.h>

namespace gr::otfs::kernel {

//! The echo's complex gain against time within a frame, at the delays that hold targets.
struct slow_time {
    std::vector<int> delays; //!< whole samples, ascending
    int blocks = 0;          //!< equal parts of the frame, each of which gives one gain
    samples gains;           //!< a row of `blocks` for each delay
};

/*!
 * Correlates short blocks of a frame with what was sent, at the delays on each side of the
 * strongest targets. The blocks are short enough for a rotor's tips, whatever the window.
 */
slow_time sample_slow_time(const window& window, const radar_frame& frame, const report& found);

} // namespace gr::otfs::kernel
