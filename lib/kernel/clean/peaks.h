// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/planar.h"

namespace gr::otfs::kernel {

float largest_power(planar_ptr values, int count);
//! The first value that has this power, but for rounding.
int place_of(float power, planar_ptr values, int count);

} // namespace gr::otfs::kernel
