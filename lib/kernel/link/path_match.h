// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"
#include "kernel/dsp/span.h"

namespace gr::otfs::kernel {

//! How received samples differ from the echo that known static paths would give.
struct path_match {
    static constexpr int block_len = 16;   //!< samples for each measurement of the phase
    static constexpr int swing_blocks = 4; //!< blocks for each measurement of the amplitude

    double late_samples;
    cdouble change; //!< in the gain of the path at delay 0
    double swing;   //!< the largest change of the paths' common amplitude, as a share of it
    double misfit;  //!< the median power that the paths leave unexplained, over theirs
};

/*!
 * All spans have one length, a multiple of swing_blocks blocks.
 * \param correction receives, for each sample, the phasor that takes the oscillators' phase out
 */
path_match match_paths(span<const cfloat> sent,
                       span<const cfloat> echo,
                       span<const cfloat> received,
                       span<cfloat> correction);

} // namespace gr::otfs::kernel
