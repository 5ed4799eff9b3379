// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/echo_model.h"
#include <gnuradio/otfs/window.h>

#include <Eigen/Core>

namespace gr::otfs::kernel {

//! The least-squares fit of all echoes together, by Levenberg-Marquardt on the samples.
class joint_fit
{
public:
    //! Per unit of noise power.
    struct variances {
        double delay;
        double doppler;
    };

    joint_fit(const window& window, echo_model& model);

    //! Moves the echoes to the fit. Of two that become the same signal, the later is dropped.
    void optimise(std::vector<echo>& echoes);

    //! The noise power that the last fit left, per sample.
    double noise_power() const { return d_noise_power; }
    //! The samples that the noise power was measured on, less those that the fit used up.
    double degrees_of_freedom() const { return d_freedom; }
    //! For each echo, the energy that only it can explain.
    std::vector<double> own_energies(const std::vector<echo>& echoes) const;
    //! The Cramér-Rao bound at the last fit.
    std::vector<variances> bounds(const std::vector<echo>& echoes) const;

    //! Whether two echoes are near enough for one's fit to depend on the other's.
    bool coupled(const echo& a, const echo& b) const;

    //! Writes what the echoes leave of the frame, as frame_len samples.
    void subtract(const std::vector<echo>& echoes, cfloat* residual);

private:
    struct linearisation {
        Eigen::MatrixXcd gram; // of the columns, three an echo
        Eigen::VectorXcd matches;
        double energy = 0;
    };

    echo_model::columns columns(size_t echo);
    void
    subtract_run(const std::vector<echo>& echoes, const echo_model::run& part, bool derivatives);
    void prepare(const std::vector<echo>& echoes);
    linearisation linearise(const std::vector<echo>& echoes);
    double apply(const Eigen::VectorXd& step, std::vector<echo>& echoes) const;
    void set_noise(double residual_energy, size_t echo_count);

    window d_window;
    echo_model& d_model;
    planar d_columns, d_residual;
    linearisation d_last;
    double d_noise_power = 0;
    double d_freedom = 1;
};

} // namespace gr::otfs::kernel
