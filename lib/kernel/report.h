// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/cleaning.h"

#include <cstdint>
#include <optional>
#include <vector>

namespace gr::otfs::kernel {

//! What the stages before the estimator know of a frame.
struct frame_info {
    uint64_t index = 0;
    double offset_bins = 0; //!< the latency left after aligning to whole samples
    int clutter_bins = 0;   //!< 0 if nothing was cancelled
    double cancellation_db = 0;
    cleaning cleaned{};
    int frames = 1; //!< joined into this one; `index` is that of the first
};

//! Where a target lies, seen from an array. All are empty for a single antenna.
struct bearing {
    std::optional<double> azimuth_deg;
    std::optional<double> std_deg;
    std::vector<double> aliases_deg; //!< the other angles that would look the same
};

//! One target, in bins.
struct estimate {
    double delay;
    double doppler;
    cdouble gain;
    double snr; //!< peak power over the map's floor
    double delay_std;
    double doppler_std;
    kernel::bearing bearing{};
    std::optional<cdouble> place_m{}; //!< x + jy, for a bistatic radar with an azimuth
};

struct report {
    frame_info info;
    std::vector<estimate> targets;
    bool limit_hit = false;
    std::vector<int> dead_antennas{};
    std::optional<cdouble> transmitter_m{};
};

} // namespace gr::otfs::kernel
