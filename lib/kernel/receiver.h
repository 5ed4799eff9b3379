// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/correlator.h"
#include "kernel/fit/estimator.h"

namespace gr::otfs::kernel {

class cleaner;

//! The whole chain from a frame to a report, with no state from frame to frame.
class receiver
{
public:
    receiver(const otfs::window& window, const receiver_options& options);
    ~receiver();

    const otfs::window& window() const { return d_window; }

    void set_pfa(double pfa) { d_cfar.set_pfa(pfa); }

    //! Returns nothing for a frame that holds NaN or Inf.
    std::optional<report> process(radar_frame frame);
    //! Of the last frame that gave a report.
    const cfloat* map() const { return d_map.data(); }
    //! The last frame as it was correlated; valid while the samples that were given are.
    const radar_frame& cleaned() const { return d_frame; }

private:
    otfs::window d_window;
    radar_frame d_frame;
    cfar d_cfar;
    estimator d_estimator;
    correlator d_correlator;
    std::unique_ptr<cleaner> d_cleaner;
    samples d_map, d_next_map;
};

} // namespace gr::otfs::kernel
