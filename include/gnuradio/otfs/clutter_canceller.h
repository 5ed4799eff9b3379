// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs/window.h>

namespace gr::otfs {

/*!
 * \brief Removes leakage, static returns out to clutter_bins, DC and interference.
 *
 * With clutter_bins 0 it removes only interference. Given the correlator's window, it also cancels
 * strong echoes outside it.
 *
 * Inputs: the grids that were sent, and the received frames, aligned.
 * Output: the frames without their clutter, tagged `otfs_clutter`. The estimator then reports
 * nothing within one Doppler bin of zero over that span.
 *
 * Tags: `otfs_clutter`, on a frame's first sample, is a dict of `bins`, `depth_db` and what
 * else was done to the frame. The received
 * frames' tags go on as in gr::otfs::modulator, and the grids' are dropped. `otfs_stream` is
 * checked on both inputs, and written anew.
 */
class OTFS_API clutter_canceller : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<clutter_canceller>;

    static sptr make(const frame& frame, int clutter_bins);
    static sptr make(const frame& frame, int clutter_bins, const std::optional<window>& window);
};

} // namespace gr::otfs
