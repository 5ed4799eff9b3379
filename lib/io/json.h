// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/report.h"
#include <gnuradio/otfs/frame.h>

#include <pmt/pmt.h>

#include <string>

namespace gr::otfs {

//! Compact JSON for a PMT of dicts, vectors, numbers and symbols; NaN and Inf become null.
//! \throws std::invalid_argument for anything else
std::string to_json(const pmt::pmt_t& value);

//! The same text as from the report's PMT, without the cost of making one.
std::string report_json(const frame& frame, const kernel::report& report);

} // namespace gr::otfs
