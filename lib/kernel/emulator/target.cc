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
    within("azimuth_deg", azimuth_deg, -180, 180);
    within("cross_velocity_mps", cross_velocity_mps, -1e8, 1e8);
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
    const kernel::motion now = kernel::motion_at(*this, time_s);
    const double turned_rad = cross_velocity_mps == 0 ? 0 : std::arg(now.place);
    const kernel::cdouble velocity = now.velocity_mps * std::polar(1.0, -turned_rad);
    const double towards_mps2 = acceleration_mps2 * std::cos(turned_rad);
    target moved = *this;
    moved.range_m = std::abs(now.place);
    moved.azimuth_deg = std::remainder(azimuth_deg + turned_rad * 180 / kernel::pi, 360);
    // Adding to zero keeps -0 out of the results.
    moved.velocity_mps = 0 - velocity.real();
    moved.cross_velocity_mps = 0 + velocity.imag();
    moved.acceleration_mps2 = 0 + (now.has_turned ? -towards_mps2 : towards_mps2);
    return moved;
}

} // namespace gr::otfs
