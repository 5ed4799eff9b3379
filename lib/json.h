// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

#include <string>

namespace gr::otfs {

//! Compact JSON for a PMT of dicts, vectors, numbers and symbols; NaN and Inf become null.
//! \throws std::invalid_argument for anything else
std::string to_json(const pmt::pmt_t& value);

} // namespace gr::otfs
