// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What a stream carries: the value of the `otfs_stream` tag, and what a block expects of an input.

#include <gnuradio/otfs/window.h>

#include <map>
#include <optional>
#include <pmt/pmt.h>
#include <string>
#include <variant>

namespace gr::otfs::streams {

/*!
 * Named properties, of which any may be absent. An output states those that shaped its items, and
 * an input expects those that its result depends on. So the same grids serve any carrier.
 */
using description = std::map<std::string, std::variant<long, double, std::string>>;

//! The properties of both. Where they differ, those of `changes`.
description operator|(const description& base, description changes);

//! Grids of the frame's size.
description grids(const frame& frame);
//! Frames of samples, one a symbol, with the frame's size and prefix.
description samples(const frame& frame);
//! Maps of the window's kind and extent, and its whole frame.
description maps(const window& window);
//! The prefix, sample rate and carrier, which convert delay and Doppler bins to range and velocity.
description scale(const frame& frame);
//! Any samples at the frame's sample rate.
description unframed_samples(const frame& frame);
//! Any samples at the frame's device rate, as a radio sends and receives them.
description device_samples(const frame& frame);
//! What a channel adds to its input's description: echoes at the frame's carrier.
description echoes(const frame& frame);

inline const description transmitted{ { "side", "transmitted" } };
inline const description received{ { "side", "received" } };

//! The first property that both have and that differs, as "carries ..., but ..." with advice.
std::optional<std::string> mismatch(const description& carried, const description& expected);
//! Whether both give the number of items in a frame, and it differs.
bool frame_lens_differ(const description& carried, const description& expected);
//! Whether these are received grids and then transmitted ones.
bool are_swapped(const description& first, const description& second);

pmt::pmt_t tag_key();
pmt::pmt_t to_pmt(const description& stream);
//! Leaves out whatever is not a named number or symbol.
description from_pmt(const pmt::pmt_t& value);

} // namespace gr::otfs::streams
