// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/hypothesis.h"

namespace gr::otfs::kernel {

/*!
 * The filter that best explains a hypothesis's residual, with its echoes held where they are.
 *
 * Taps are chosen one by one while each explains more than `price`. An ordinary filter has real
 * taps that follow each other, or that come in equal pairs round its peak. Complex taps could as
 * well be a second target, so together they cost `target_price` more.
 *
 * \param reach_bins how far from the peak to look for taps, beyond those that there are
 */
shared_filter fit_filter(
    map_model& model, const hypothesis& fit, int reach_bins, double price, double target_price);

} // namespace gr::otfs::kernel
