// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs/window.h>

namespace gr::otfs {

/*!
 * \brief Correlates each received grid with the one that was sent.
 *
 * Inputs: sent grids X, and received grids Y, whose tags go on to the map.
 * Output: complex maps of rows x cols cells. A unit target on the grid peaks at 1.
 */
class OTFS_API correlator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<correlator>;

    static sptr make(const window& window);
};

} // namespace gr::otfs
