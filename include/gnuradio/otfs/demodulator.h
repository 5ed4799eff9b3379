// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs/frame.h>

namespace gr::otfs {

/*!
 * \brief OTFS demodulator, the modulator's inverse.
 *
 * Input: frames of frame_len samples, from a frame's first sample on. Output: grids.
 *
 * Tags: `tx_eob` goes to its grid's last symbol, and `rx_time`, `otfs_frame` and all others to the
 * first. `packet_len` is rescaled from samples to symbols, and rounded up to whole grids.
 * `otfs_stream` is checked and written anew; see gr::otfs::modulator.
 */
class OTFS_API demodulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<demodulator>;

    static sptr make(const frame& frame);
};

} // namespace gr::otfs
