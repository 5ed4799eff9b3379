// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/map_model.h"

namespace gr::otfs::kernel {

//! The 8 x 8 cells round a place in each antenna's centred map, which hold 90% of an echo there.
class patch
{
public:
    //! What a match keeps: an echo's gain, or the noise of one cell.
    enum scaling { unit_gain, unit_noise };

    patch(const map_model& model, const cfloat* maps, const echo& place);

    double delay() const { return d_first_delay + d_across; }
    double doppler() const { return d_first_doppler + d_down; }

    //! Each map's match with the sinc of an echo at the place.
    antenna_vector matches(scaling kept) const;
    //! Moves the place to the peak nearby, in a beam through the maps.
    void climb(const antenna_vector& steering);

private:
    const cfloat* d_corner;
    std::ptrdiff_t d_cols, d_map_len;
    int d_antennas, d_rows;
    int d_first_delay, d_first_doppler;
    double d_across, d_down; // the place, from the corner
};

} // namespace gr::otfs::kernel
