// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tags.h>

#include <optional>

namespace gr::otfs::streams {

//! Whether the tag is `tx_eob`, which marks a burst's last item.
bool ends_burst(const gr::tag_t& tag);

/*!
 * The tag on the output of a block that turns each run of `input_len` items into `output_len`.
 *
 * `tx_eob` goes to the run's last item, and any other tag to its first. `packet_len` is rescaled,
 * and rounded up to whole runs. `otfs_stream` goes nowhere, as each block describes its own output.
 */
std::optional<gr::tag_t> move_tag(gr::tag_t tag, uint64_t input_len, uint64_t output_len);

} // namespace gr::otfs::streams
