// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/cleaning.h"

namespace gr::otfs::kernel {

/*!
 * How the floor of the antennas' maps is spread over directions.
 *
 * Receiver noise is independent between antennas. The floor that an echo's data make, and a
 * jammer's, come from one direction. The covariance of the samples is that of the floor.
 */
struct spatial_floor {
    double worst_beam = 1; //!< at least the floor in any beam, over an antenna's
    int looks = 1;         //!< the power summed over the antennas scatters no more than this many

    //! \param kept the samples that reach the maps
    spatial_floor(const std::vector<span<const cfloat>>& channels,
                  const std::vector<sample_range>& kept);
};

} // namespace gr::otfs::kernel
