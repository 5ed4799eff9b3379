// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs/window.h>

namespace gr::otfs {

/*!
 * \brief Correlates each received grid with the one that was sent.
 *
 * Inputs: sent grids X, and received grids Y.
 * Output: complex maps of rows x cols cells. A unit target on the grid peaks at 1.
 *
 * Tags: those of Y go on to the map as in gr::otfs::modulator, and those of X are dropped.
 * `otfs_stream` is checked on both inputs, and written anew with the window.
 */
class OTFS_API correlator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<correlator>;

    static sptr make(const window& window);
};

} // namespace gr::otfs
