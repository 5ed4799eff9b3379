// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/echo_model.h"

#include <optional>

namespace gr::otfs::kernel {

inline bool has_slot_prefixes(const frame& frame) { return frame.slot_len() > frame.delay_bins(); }

/*!
 * The target of which an echo is only an alias, if the samples show one.
 *
 * Slot prefixes are gaps in the map's input, so a target also shows a multiple of N Doppler bins
 * away. They repeat samples too, so it shows M delay bins away.
 *
 * \param margin by how much another place's squared match with `received` must be higher
 * \param scratch frame_len samples of working space
 */
std::optional<echo> source_of_slot_alias(const frame& frame,
                                         echo_model& model,
                                         const echo& found,
                                         const cfloat* received,
                                         const std::vector<sample_range>& kept,
                                         double margin,
                                         span<cfloat> scratch);

} // namespace gr::otfs::kernel
