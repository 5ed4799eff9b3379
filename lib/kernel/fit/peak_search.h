// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/map_model.h"

namespace gr::otfs::kernel {

/*!
 * Reads centred maps between their cells, where a peak can be 8 dB higher than on them. There is
 * one map for each antenna, and a peak's power is that of the best beam through them.
 */
class peak_search
{
public:
    explicit peak_search(const map_model& model) : d_model(model), d_window(model.window()) {}

    //! The floor's mean power, whatever the targets, or `expected` unless it is clearly higher.
    //! \param noise_gain how many cells share their noise
    double floor(span<const cfloat> maps, double expected, double noise_gain);

    //! The strongest `max_count` places on a half-bin lattice where a peak may reach the power
    //! given.
    std::vector<echo>
    coarse_peaks(const cfloat* maps, double power, double cell_noise, size_t max_count);
    //! The single echo that best explains the maps round a starting place.
    echo polish(const cfloat* maps, const echo& start) const;
    //! The gain that an echo at this delay and Doppler would have in each map.
    antenna_vector gains_at(const cfloat* maps, const echo& place) const;

private:
    echo best_on_lattice(const cfloat* maps, int cell) const;

    const map_model& d_model;
    const window& d_window;
    std::vector<float> d_powers;
};

} // namespace gr::otfs::kernel
