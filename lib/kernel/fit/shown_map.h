// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The map that goes out to the views.

#include "kernel/dsp/span.h"
#include "kernel/report.h"
#include <gnuradio/otfs/window.h>

namespace gr::otfs::kernel {

//! The RMS magnitude of each cell over the antennas' maps. One map is copied as it is.
void combine_antennas(span<const cfloat> maps, span<cfloat> out);

//! Adds each target to a residual as a Gaussian spot, as wide as its main lobe, as CLEAN does.
void restore_targets(const window& window, const report& found, span<cfloat> map);

} // namespace gr::otfs::kernel
