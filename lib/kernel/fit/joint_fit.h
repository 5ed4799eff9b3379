// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/outer_products.h"
#include "kernel/fit/hypothesis.h"

namespace gr::otfs::kernel {

//! An outer product on the map of each antenna, with a further weight for each.
struct map_term {
    outer_product product;
    antenna_vector along;
};

/*!
 * Fits echoes to the maps by least squares, and keeps a hypothesis's residual in step with them.
 * Echoes that lie near each other take Levenberg-Marquardt steps together.
 */
class joint_fit
{
public:
    joint_fit(map_model& model, const clutter_space& clutter);

    //! Bounds the work until the next call: each step takes one from it for each echo in it.
    void set_budget(int echo_steps) { d_budget = echo_steps; }
    bool spent() const { return d_budget <= 0; }

    //! Subtracts more echoes, from where they are given.
    void add(hypothesis& fit, std::vector<fitted_echo> echoes);
    //! Takes echoes out of the hypothesis, and returns them. There is one flag for each echo.
    std::vector<fitted_echo> remove(hypothesis& fit, const std::vector<bool>& chosen);
    void set_filter(hypothesis& fit, const shared_filter& filter);
    //! Adds outer products to the residual, and projects the clutter out of it.
    void update(hypothesis& fit, const std::vector<map_term>& terms) const;

    //! Moves the echoes that have not converged to their best fit.
    //! Of two that become the same signal, the weaker is dropped.
    //! \param noise in the direction of one echo
    void optimise(hypothesis& fit, double noise, double cell_noise);

    //! Whether two echoes are near enough for one's fit to depend on the other's.
    bool coupled(const echo& a, const echo& b) const;

    //! Appends the outer products that make `sign` times an echo.
    static void append_terms(std::vector<map_term>& terms, const fitted_echo& echo, float sign);
    static echo after_last_step(const fitted_echo& fitted);
    //! Moves an echo by the fit's last step. Its response is then out of date.
    static void take_last_step(fitted_echo& echo);

private:
    void add_terms(samples& out, const samples& in, const std::vector<map_term>& terms) const;
    std::vector<size_t> cluster_round(const hypothesis& fit, size_t echo) const;
    void optimise_cluster(hypothesis& fit,
                          std::vector<fitted_echo>& cluster,
                          double noise,
                          double noise_misfit);
    bool try_step(hypothesis& fit, std::vector<fitted_echo>& cluster);

    map_model& d_model;
    const clutter_space& d_clutter;
    hypothesis d_trial;
    int d_budget = 0;
};

} // namespace gr::otfs::kernel
