// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/clutter_space.h"

namespace gr::otfs::kernel {

//! An echo, with what the fit has found out about it. Energies are on the map's scale.
struct fitted_echo : echo {
    parameter_set free = point_parameters;
    map_response response;

    //! The energy that only this echo can explain.
    double own_energy = 0;
    //! The same if all echoes may move, to first order, which understates it for a true pair.
    double least_own_energy = 0;
    //! For each optional parameter, the energy that it explains, or would if it were free.
    std::array<double, echo_parameters.size()> worth{};
    //! The Cramér-Rao bound, per unit of noise.
    std::array<double, echo_parameters.size()> variance{};
    //! The fit's last step, which was too small to be worth updating the residual for.
    std::array<double, echo_parameters.size()> last_step{};

    //! As it was last subtracted from the samples, with no gain if it never was.
    echo subtracted;
    bool converged = false;   //!< nothing near it has changed since it was fitted
    bool beyond_rows = false; //!< its Doppler is outside the map, which shows its alias
    bool is_alias = false;    //!< of a target beyond the map's delays

    bool is_steady() const { return (free & motion_parameters).none(); }
};

//! One explanation of the maps.
struct hypothesis {
    std::vector<fitted_echo> echoes;
    shared_filter filter;
    clutter_space::sidebands sidebands;
    samples residual;  //!< each antenna's centred map, less all the above
    double misfit = 0; //!< the residual's energy
    bool limit_hit = false;
};

} // namespace gr::otfs::kernel
