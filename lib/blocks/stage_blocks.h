// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The blocks for single stages of the receiver, from all its options. Their public make() lists
// the options one by one.

#include "kernel/receiver_options.h"
#include <gnuradio/otfs/cfar.h>
#include <gnuradio/otfs/estimator.h>

namespace gr::otfs {

cfar::sptr make_cfar(const window& window, const kernel::receiver_options& options);
estimator::sptr make_estimator(const window& window, const kernel::receiver_options& options);

} // namespace gr::otfs
