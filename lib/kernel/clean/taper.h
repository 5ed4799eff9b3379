// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"

namespace gr::otfs::kernel {

//! out = in * taper. VOLK's kernel for this can leave the calling thread flushing subnormals to
//! zero, which changes the arithmetic of the user's whole program.
void apply_taper(cfloat* out, const cfloat* in, const std::vector<float>& taper);

} // namespace gr::otfs::kernel
