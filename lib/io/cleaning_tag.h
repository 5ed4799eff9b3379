// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The value of the tag otfs_clutter: all that cleaning did to a frame.

#include "kernel/report.h"
#include <gnuradio/otfs/frame.h>

#include <pmt/pmt.h>

namespace gr::otfs::messages {

pmt::pmt_t cleaning_to_pmt(const kernel::frame_info& info);

//! A dict with only `bins` stands for the plain static canceller.
//! \throws std::invalid_argument for a value that cannot be used, and then leaves `info` as it was
void read_cleaning(const pmt::pmt_t& value, const frame& frame, kernel::frame_info& info);

} // namespace gr::otfs::messages
