// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/hypothesis.h"

#include <Eigen/Core>

namespace gr::otfs::kernel {

/*!
 * The least-squares problem of a few echoes, linearised where they are. It has every parameter
 * of every echo, free or not: echo i's parameter p is unknown number 7 i + p.
 */
struct normal_equations {
    Eigen::MatrixXd matrix;   //!< Re(J^H J)
    Eigen::VectorXd gradient; //!< Re(J^H residual)

    normal_equations(const map_model& model,
                     const clutter_space& clutter,
                     const hypothesis& fit,
                     const std::vector<fitted_echo>& echoes);

    //! The share of their energy that two echoes have in common.
    double shared_energy(int first, int second) const;
};

} // namespace gr::otfs::kernel
