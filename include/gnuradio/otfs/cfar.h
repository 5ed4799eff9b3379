// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs/window.h>

namespace gr::otfs {

/*!
 * \brief Finds the peaks of a map at a constant false alarm rate.
 *
 * Input: maps. Output: the same maps, each tagged `otfs_detections`.
 * Message port `command`: a dict with `pfa`.
 *
 * Tags: `otfs_detections`, on a map's first cell, is a dict of `pfa`, `cells` and `noise`. The
 * input's tags go on, and `otfs_stream` is checked and written anew, as in gr::otfs::modulator.
 */
class OTFS_API cfar : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cfar>;

    /*!
     * \param pfa the chance that a cell of noise is over the threshold
     * \param method "ca", cell-averaging, or "os", ordered-statistic
     * \param guard_cells cells left out on each side of the cell under test
     * \param training_cells cells on each side beyond those, which measure the floor
     */
    static sptr make(const window& window,
                     double pfa = 1e-6,
                     const std::string& method = "ca",
                     int guard_cells = 2,
                     int training_cells = 4);

    virtual void set_pfa(double pfa) = 0;
};

} // namespace gr::otfs
