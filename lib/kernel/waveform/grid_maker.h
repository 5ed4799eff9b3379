// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/random.h"
#include <gnuradio/otfs/frame.h>

#include <optional>
#include <string>
#include <vector>

namespace gr::otfs::kernel {

//! Fills grids with Gray-coded symbols of unit mean power, or with one pilot of the same energy.
class grid_maker
{
public:
    grid_maker(const frame& frame, const std::string& constellation);

    //! Whole bytes that a grid carries; 0 for the pilot.
    int payload_len() const { return d_frame.grid_len() * d_bits_per_symbol / 8; }

    //! Maps a payload, most significant bit first, padded with zeros. With a seed it is first
    //! scrambled with that seed's bits for frame `index`, so no payload gives a random grid.
    void make(const uint8_t* payload,
              int count,
              std::optional<uint64_t> seed,
              uint64_t index,
              cfloat* grid);

private:
    frame d_frame;
    int d_bits_per_symbol;
    std::vector<cfloat> d_points;
    std::vector<uint8_t> d_bytes;
};

} // namespace gr::otfs::kernel
