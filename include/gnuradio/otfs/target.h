// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/otfs/api.h>

#include <optional>

namespace gr::otfs {

//! \brief A point scatterer for the channel emulator.
struct OTFS_API target {
    double range_m = 0;
    double velocity_mps = 0; //!< positive approaches
    double gain_db = 0;
    double phase_rad = 0;
    //! Adds the radar equation's rcs_m2 * (reference range / range)^4 to the gain.
    std::optional<double> rcs_m2 = std::nullopt;
    double sway_mps = 0; //!< peak of a sinusoid added to the velocity
    double sway_hz = 0;

    //! \throws std::invalid_argument, naming the field that is out of range
    void validate() const;

    //! Where the target is after moving for a time. At range zero it passes and recedes.
    target at(double time_s) const;
};

} // namespace gr::otfs
