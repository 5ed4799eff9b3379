// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/emulator/geometry.h"

#include <cstdint>
#include <vector>

namespace gr::otfs::kernel {

//! In the order of target::body's choices.
enum class body_kind { point, walker, car, drone, trees };

//! \throws std::invalid_argument for an unknown name
body_kind kind_of(const target& target);
//! Whether the echo follows the target's range from sample to sample, in delay and in phase.
bool moves_within_frame(const target& target);
//! At the start, along its course.
double speed_mps(const target& target);

//! A periodic motion on an ellipse. It is driven by the distance covered, or by time.
struct swing {
    double along_m = 0;
    double across_m = 0;
    double cycles_per_m = 0;
    double hz = 0;
    double phase_cycles = 0;
};

//! One scatterer, placed from its body's centre: ahead is real, and to the side imaginary.
struct scatterer {
    cdouble amplitude;
    position place;
    std::vector<swing> swings;
};

//! A target as scatterers that move in the plane. Their powers sum to 1.
class body
{
public:
    //! The seed draws what the target leaves open, such as phases and the place in the gait cycle.
    body(const target& target, double carrier_hz, uint64_t seed);

    const target& centre() const { return d_centre; }
    const std::vector<scatterer>& scatterers() const { return d_scatterers; }

    //! Writes where each scatterer is.
    void locate(double time_s, std::vector<position>& positions) const;
    //! The amplitude, of unit mean power, with which the whole body fades as it turns.
    double fading(double time_s) const;

    //! No scatterer is ever further from the centre.
    double radius_m() const;
    //! No scatterer's velocity differs more from the centre's, when that has this speed.
    double spread_mps(double speed_mps) const;
    //! No echo's phase changes faster between these times.
    double top_doppler_hz(double from_s, double to_s, double wavelength_m) const;

private:
    target d_centre;
    cdouble d_heading = -1; // On a radial course it faces the radar, also while it backs away.
    std::vector<scatterer> d_scatterers;
    std::vector<double> d_fading_phases;
};

} // namespace gr::otfs::kernel
