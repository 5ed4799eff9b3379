// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Taken at the middle of the frame and of the band, a target's response is a real sinc on each
// axis, and its gain does not trade against its position. These move phases there and back.

#include "kernel/dsp/numbers.h"
#include <gnuradio/otfs/window.h>

namespace gr::otfs::kernel {

//! Halfway between the first and the last sample of the slots.
inline double middle_sample(const frame& frame)
{
    return (frame.prefix_len() + frame.frame_len() - 1) / 2.0;
}

//! Multiplies a map's cell to give the centred value.
inline cdouble centring(const window& window, double delay, double doppler)
{
    const frame& frame = window.frame();
    if (!window.circular())
        return turn(doppler * frame.doppler_bin_cycles() * (middle_sample(frame) - delay));
    return turn(doppler * (1 - 1.0 / frame.doppler_bins()) / 2 -
                delay * (1 - 1.0 / frame.delay_bins()) / 2);
}

//! centring() for each cell of a map.
inline samples centring_table(const window& window)
{
    samples table;
    table.reserve(window.map_len());
    for (int row = 0; row < window.rows(); ++row)
        for (int col = 0; col < window.cols(); ++col)
            table.emplace_back(
                centring(window, window.first_delay_bin() + col, window.first_doppler_bin() + row));
    return table;
}

//! The channel's gain h from a centred one. For a circular map, also folds the position into
//! the grid's span, with a quarter of a bin below range zero to spare for noise.
inline cdouble uncentre(const window& window, cdouble gain, double& delay, double& doppler)
{
    gain *= std::conj(centring(window, delay, doppler));
    if (!window.circular())
        return gain;
    const double m = window.frame().delay_bins(), n = window.frame().doppler_bins();
    delay -= m * std::floor((delay + 0.25) / m);
    doppler -= n * std::floor(doppler / n + 0.5);
    return gain * turn(delay * doppler / (m * n));
}

} // namespace gr::otfs::kernel
