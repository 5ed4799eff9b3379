// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/antenna_array.h"
#include "kernel/dsp/span.h"
#include <gnuradio/otfs/frame.h>

#include <vector>

namespace gr::otfs::kernel {

//! One frame on its way through the receiver. It owns no samples; each span is frame_len long.
struct radar_frame {
    span<const cfloat> tx;
    span<const cfloat> previous_tx;     //!< sent just before; empty if not known
    std::vector<span<const cfloat>> rx; //!< one for each receive channel
    frame_info info;
    const antenna_array* array = &antenna_array::single(); //!< that received `rx`

    //! \throws std::invalid_argument unless there are `channels`, and each span fits `geometry`
    void check(const frame& geometry, size_t channels) const;
    //! False if what was sent or received holds NaN or Inf.
    bool finite() const;
};

} // namespace gr::otfs::kernel
