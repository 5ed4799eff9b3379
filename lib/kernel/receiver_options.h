// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <optional>
#include <string>

namespace gr::otfs::kernel {

struct receiver_options {
    double pfa = 1e-6;
    std::string cfar = "ca";
    int guard_cells = 2;
    int training_cells = 4;
    std::string estimator = "refined";
    int max_targets = 32;
    std::string channel = "auto";
    std::optional<double> pulse_error_db = std::nullopt;
    int clutter_bins = 0;
    bool detections_only = false;
};

} // namespace gr::otfs::kernel
