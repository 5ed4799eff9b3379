// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/otfs/target.h>

namespace gr::otfs::kernel {

//! Calls visit(key, pointer to member) for each field of a target.
template <class Visitor>
void each_target_field(Visitor visit)
{
    visit("range_m", &target::range_m);
    visit("velocity_mps", &target::velocity_mps);
    visit("gain_db", &target::gain_db);
    visit("phase_rad", &target::phase_rad);
    visit("rcs_m2", &target::rcs_m2);
    visit("sway_mps", &target::sway_mps);
    visit("sway_hz", &target::sway_hz);
    visit("body", &target::body);
    visit("swerling", &target::swerling);
    visit("acceleration_mps2", &target::acceleration_mps2);
    visit("range_migration", &target::range_migration);
    visit("rotor_hz", &target::rotor_hz);
    visit("wind_mps", &target::wind_mps);
    visit("azimuth_deg", &target::azimuth_deg);
    visit("cross_velocity_mps", &target::cross_velocity_mps);
}

} // namespace gr::otfs::kernel
