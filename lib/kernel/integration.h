// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/receiver_options.h"
#include <gnuradio/otfs/window.h>

namespace gr::otfs::kernel {

/*!
 * The same extent, on a frame that is `integrate_frames` of the window's own, end to end.
 *
 * It has that many times the slots, so its Doppler bins are that much finer. Frame prefixes between
 * the slots count as signal, and as many samples at the start count as one long prefix. An exact
 * map does not depend on where the slots are cut.
 * \throws std::invalid_argument if that frame or its map is too large
 */
window integrated(const window& single, const receiver_options& options);

} // namespace gr::otfs::kernel
