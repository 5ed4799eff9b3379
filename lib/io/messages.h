// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The PMT forms of reports, maps, tags and commands.

#include "kernel/detect/cfar.h"
#include "kernel/report.h"
#include <gnuradio/otfs/target.h>
#include <gnuradio/tags.h>

#include <pmt/pmt.h>

namespace gr::otfs::messages {

pmt::pmt_t to_pmt(const frame& frame, const kernel::report& report);
//! A pair: the header, and the power of the cells inside the margin.
pmt::pmt_t
map_to_pmt(const window& window, const kernel::report& report, const kernel::cfloat* map);

gr::tag_t clutter_tag(const kernel::frame_info& info);
gr::tag_t detections_tag(const kernel::detections& found);

// The readers throw std::invalid_argument for a value that they cannot use.

//! Updates `info` and `found` from a tag, if it is one of ours.
void read_tag(const gr::tag_t& tag,
              const window& window,
              kernel::frame_info& info,
              kernel::detections& found);
double read_number(const std::string& name, const pmt::pmt_t& value);
std::vector<target> read_targets(const pmt::pmt_t& list);
//! The entries of a dict, or of one (key . value) pair as GRC's message sources send.
std::vector<std::pair<std::string, pmt::pmt_t>> read_entries(const pmt::pmt_t& message);

} // namespace gr::otfs::messages
