// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/otfs/api.h>

#include <optional>
#include <string>

namespace gr::otfs {

/*!
 * \brief A point scatterer, or a body of several, for the channel emulator.
 *
 * A plain point keeps its delay and Doppler through a frame. A body, and a point with acceleration
 * or range migration, follows its range from sample to sample, whether or not the scene is moving.
 */
struct OTFS_API target {
    double range_m = 0;
    double velocity_mps = 0; //!< positive approaches
    double gain_db = 0;
    double phase_rad = 0;
    //! Adds the radar equation's rcs_m2 * (reference range / range)^4 to the gain.
    std::optional<double> rcs_m2 = std::nullopt;
    double sway_mps = 0; //!< peak of a sinusoid added to the velocity
    double sway_hz = 0;
    //! Or "walker", "car", "drone", "trees". Range and velocity are the centre's, gain the whole's.
    std::string body = "point";
    int swerling = 0; //!< case 1 or 3 draws the echo's strength and phase anew for each frame
    double acceleration_mps2 = 0;
    bool range_migration = false; //!< whether a point's delay slides within a frame
    double rotor_hz = 100;        //!< of a drone
    double wind_mps = 7;          //!< in trees
    //! From broadside, towards the antennas at larger positions.
    double azimuth_deg = 0;
    //! Across the line of sight at the start, towards larger azimuths. The course is straight.
    double cross_velocity_mps = 0;

    //! \throws std::invalid_argument, naming the field that is out of range
    void validate() const;

    //! Where the target is after moving for a time. At range zero it turns back.
    target at(double time_s) const;
};

} // namespace gr::otfs
