// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::otfs::kernel {

//! The top of a parabola through three heights, `step` apart round `place`, and within `reach`.
template <class Height>
double climb(double place, double step, double reach, Height height)
{
    const double before = height(place - step), after = height(place + step);
    const double bend = std::fmax(2 * height(place) - before - after, 1e-30);
    return place + std::clamp(step * (after - before) / (2 * bend), -reach, reach);
}

} // namespace gr::otfs::kernel
