// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs/frame.h>

namespace gr::otfs {

/*!
 * \brief OTFS demodulator, the modulator's inverse.
 *
 * Input: frames of frame_len samples, from a frame's first sample on. Output: grids.
 * A frame's tags move to its grid's first symbol.
 */
class OTFS_API demodulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<demodulator>;

    static sptr make(const frame& frame);
};

} // namespace gr::otfs
