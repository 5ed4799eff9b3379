// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/slow_time.h"

#include <pmt/pmt.h>

namespace gr::otfs::messages {

//! A pair: a header, and a c32vector with a row of gains for each of its `ranges_m`.
pmt::pmt_t
slow_time_to_pmt(const frame& frame, const kernel::frame_info& info, const kernel::slow_time& slow);

} // namespace gr::otfs::messages
