// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs/frame.h>

namespace gr::otfs {

/*!
 * \brief OTFS modulator: unitary ISFFT and Heisenberg transform, and the cyclic prefix.
 *
 * Input: grids of grid_len symbols. Output: frames of frame_len samples.
 *
 * Tags: `tx_eob` goes to its frame's last sample, and `tx_sob`, `tx_time` and all others to the
 * first. `packet_len` is rescaled from symbols to samples, and rounded up to whole frames.
 * `otfs_stream`, which says what a stream carries, is checked on the input and written anew on the
 * output. A mismatch is logged as an error, and ends the flowgraph.
 */
class OTFS_API modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<modulator>;

    static sptr make(const frame& frame);
};

} // namespace gr::otfs
