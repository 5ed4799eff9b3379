// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/correlator.h"
#include "kernel/fit/estimator.h"

namespace gr::otfs::kernel {

class clutter_canceller;

//! The whole chain from a pair of frames to a report, with no state from frame to frame.
class receiver
{
public:
    struct options {
        double pfa = 1e-6;
        std::string cfar = "ca";
        int guard_cells = 2;
        int training_cells = 4;
        std::string estimator = "refined";
        int max_targets = 32;
        std::string channel = "auto";
        std::optional<double> pulse_error_db = std::nullopt;
        int clutter_bins = 0;
    };

    receiver(const otfs::window& window, const options& chosen);
    ~receiver();

    const otfs::window& window() const { return d_window; }

    void set_pfa(double pfa) { d_cfar.set_pfa(pfa); }

    //! Returns nothing for a frame that holds NaN or Inf.
    std::optional<report> process(frame_pair frames, frame_info info);
    //! Of the last frame that gave a report.
    const cfloat* map() const { return d_map.data(); }

private:
    otfs::window d_window;
    int d_clutter_bins;
    cfar d_cfar;
    estimator d_estimator;
    correlator d_correlator;
    std::unique_ptr<clutter_canceller> d_canceller;
    samples d_cleaned, d_map, d_next_map;
};

} // namespace gr::otfs::kernel
