// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/check.h"
#include "kernel/dsp/numbers.h"

#include <algorithm>
#include <vector>

namespace gr::otfs::kernel {

//! \throws std::invalid_argument unless it is empty, or an x and a y
inline void check_transmitter(const std::vector<double>& transmitter_m)
{
    if (!transmitter_m.empty() && transmitter_m.size() != 2)
        refuse("transmitter_m must be two numbers, x and y, not ", transmitter_m.size());
    for (const double coordinate_m : transmitter_m)
        within("each of transmitter_m", coordinate_m, -1e9, 1e9);
}

/*!
 * Where the ray from the receiver at an azimuth meets the ellipse of a bistatic range.
 *
 * Places are x + jy, with the receiver at 0 and y along broadside. The range is half the path
 * beyond the direct one.
 */
inline cdouble bistatic_place_m(cdouble transmitter_m, double range_m, double azimuth_deg)
{
    const cdouble way(std::sin(azimuth_deg * pi / 180), std::cos(azimuth_deg * pi / 180));
    const double baseline_m = std::abs(transmitter_m);
    const double aside_m = std::max(baseline_m - std::real(transmitter_m * std::conj(way)), 0.0);
    range_m = std::max(range_m, 1e-9); // Noise may put it under zero.
    return range_m * (baseline_m + range_m) / (range_m + aside_m / 2) * way;
}

} // namespace gr::otfs::kernel
