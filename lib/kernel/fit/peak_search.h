// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/echo.h"
#include <gnuradio/otfs/window.h>

#include <vector>

namespace gr::otfs::kernel {

//! Reads a centred map between its cells, where a peak can be 8 dB higher than on them.
class peak_search
{
public:
    explicit peak_search(const window& window) : d_window(window) {}

    //! The floor's mean power, whatever the targets, or `expected` unless it is clearly higher.
    //! \param noise_gain how many cells share their noise
    double floor(const cfloat* map, double expected, double noise_gain);

    //! The strongest `max_count` places on a half-bin lattice where a peak may reach the power
    //! given.
    std::vector<echo> coarse_peaks(const cfloat* map, double power, size_t max_count);
    //! The single echo that best explains the map round a starting place.
    echo polish(const cfloat* map, const echo& start) const;

private:
    window d_window;
    std::vector<float> d_powers;
};

} // namespace gr::otfs::kernel
