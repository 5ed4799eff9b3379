// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs/frame.h>

namespace gr::otfs {

/*!
 * \brief Makes delay-Doppler grids of unit mean power.
 *
 * Input (optional): payload bytes, most significant bit first; the last grid is padded with zeros.
 * Unconnected, the bits are random.
 * Output: grids, each a run of N x M symbols, row by row.
 *
 * Tags: the first symbol has `otfs_stream`. The payload's tags go to the grid that holds their
 * byte, as in gr::otfs::modulator, with `packet_len` rescaled from bytes to symbols.
 */
class OTFS_API grid_source : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<grid_source>;

    /*!
     * \param constellation "bpsk", "qpsk", "qam16", "qam64", or "pilot": one symbol of equal energy
     * \param frames how many grids to make; 0 for no end
     * \param scramble XOR the payload with the seed's bits, so that regular data gives no ghosts
     */
    static sptr make(const frame& frame,
                     const std::string& constellation = "qpsk",
                     uint64_t seed = 0,
                     uint64_t frames = 0,
                     bool scramble = true);
};

} // namespace gr::otfs
