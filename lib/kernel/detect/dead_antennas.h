// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"
#include "kernel/dsp/span.h"

#include <vector>

namespace gr::otfs::kernel {

//! Antennas that give no echo, in ascending order.
struct dead_antennas {
    std::vector<int> silent; //!< not even noise
    std::vector<int> all;    //!< with those that lack the echoes which the others plainly hear
};

//! \param maps one for each antenna
dead_antennas find_dead_antennas(span<const cfloat> maps, int antennas);

//! Each cell's power, averaged over the antennas' maps.
void mean_powers(span<const cfloat> maps, span<float> powers);

} // namespace gr::otfs::kernel
