// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/check.h"
#include "kernel/emulator/body.h"
#include <gnuradio/otfs/target.h>

namespace gr::otfs {

using kernel::within;

void target::validate() const
{
    within("range_m", range_m, 0, 1e12);
    within("velocity_mps", velocity_mps, -1e8, 1e8);
    within("gain_db", gain_db, -200, 200);
    within("phase_rad", phase_rad, -1e9, 1e9);
    within("sway_mps", sway_mps, 0, 1e8);
    within("sway_hz", sway_hz, 0, 1e6);
    within("acceleration_mps2", acceleration_mps2, -1e6, 1e6);
    within("rotor_hz", rotor_hz, 1, 1000);
    within("wind_mps", wind_mps, 0.5, 50);
    kernel::kind_of(*this);
    if (swerling != 0 && swerling != 1 && swerling != 3)
        kernel::refuse("swerling must be 0 (steady), 1 or 3, not ", swerling);
    if (rcs_m2) {
        within("rcs_m2", *rcs_m2, 1e-12, 1e12);
        if (range_m == 0)
            kernel::refuse("a target with rcs_m2 needs a range_m above 0");
    }
}

target target::at(double time_s) const
{
    const double angle = 2 * kernel::pi * sway_hz * time_s;
    target moved = *this;
    moved.range_m = kernel::signed_range_m(*this, time_s);
    moved.velocity_mps += acceleration_mps2 * time_s + sway_mps * std::sin(angle);
    if (moved.range_m < 0) {
        moved.range_m = -moved.range_m;
        moved.velocity_mps = -moved.velocity_mps;
        moved.acceleration_mps2 = 0 - acceleration_mps2; // A zero keeps its sign.
    }
    return moved;
}

} // namespace gr::otfs
