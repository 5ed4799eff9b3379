// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/echo_model.h"
#include <gnuradio/otfs/window.h>

#include <vector>

namespace gr::otfs::kernel {

//! Reads a map between its cells, where a peak can be 8 dB higher than on them.
class peak_search
{
public:
    explicit peak_search(const window& window);

    void load(const cfloat* map, const clutter_span& clutter);

    //! A level that the floor's mean power is unlikely to be under, whatever the targets.
    double least_floor();
    //! The floor's mean power along Doppler at an echo's delay, where phase noise leaves a ridge.
    double ridge_floor(const echo& near);

    //! The strongest `max_count` places on a half-bin lattice with more than the power given.
    std::vector<echo> coarse_peaks(double power, size_t max_count);
    //! The single echo that best explains the map round a starting place.
    echo polish(const echo& start) const;
    //! An echo's gain from a wide patch, and the share of its energy that lies outside even that.
    std::pair<cdouble, double> read_widely(const echo& at) const;

private:
    window d_window;
    samples d_centring, d_map;
    std::vector<float> d_powers;
};

} // namespace gr::otfs::kernel
