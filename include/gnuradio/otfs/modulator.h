// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs/frame.h>

namespace gr::otfs {

/*!
 * \brief OTFS modulator: unitary ISFFT and Heisenberg transform, and the cyclic prefix.
 *
 * Input: grids of grid_len symbols. Output: frames of frame_len samples.
 * A grid's tags move to its frame's first sample.
 */
class OTFS_API modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<modulator>;

    static sptr make(const frame& frame);
};

} // namespace gr::otfs
