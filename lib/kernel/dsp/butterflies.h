// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The passes of planar_fft.h's transforms, which are decimated in frequency.

#include "kernel/dsp/planar.h"

namespace gr::otfs::kernel {

//! The columns that a pass works on at once: one cache line of each part.
constexpr int tile_width = 16;

//! Splits each group of `radix * step` rows into `radix` groups of `step` rows.
struct column_pass {
    int radix; //!< 2 to 5, 8 or 16
    int step, groups;
    samples twiddles; //!< `radix` for each row of a step
    //! The lowest bin of each group. The last pass, whose step is 1, puts the bins in order.
    std::vector<int> first_bins;
};

void run_pass(const planar_rows& out, const planar_rows& in, const column_pass& pass);

//! Splits one transform of `tile_width * rows` points, with 4 rows or more, into a tile's columns.
//! \param twiddles e^(-j2 pi row column / points), column after column
void fold_into_tile(planar_ptr tile, planar_ptr in, planar_ptr twiddles, int rows);

} // namespace gr::otfs::kernel
