// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/admission.h"

namespace gr::otfs::kernel {

/*!
 * Finds the cheapest explanation of a map: the misfit, plus a price for each parameter.
 *
 * What is left over may be another target, an echo's acceleration or sliding delay, a filter that
 * all echoes share, or phase noise on the direct path. A target's four parameters cost the
 * detection threshold, and every other parameter costs as much as one of those.
 */
class scene_search
{
public:
    //! \param optional the parameters that an echo may have beyond a point's
    scene_search(map_model& model,
                 const clutter_space& clutter,
                 joint_fit& fit,
                 parameter_set optional,
                 const receiver_options& options);

    void explain(hypothesis& fit, const search_conditions& given);
    //! Gives up phase noise that does not pay, and returns whether there was any.
    bool drop_sidebands(hypothesis& fit);

    //! Whether a peak was left for after the next pass over the samples.
    bool waiting() const { return d_waiting; }
    //! The noise in the direction of one echo, as the last search found it.
    double noise() const { return d_noise; }
    //! The energy in an echo's cell that the directions of the echoes do not explain.
    double array_misfit(const hypothesis& fit, const echo& at) const;

private:
    double target_price() const { return d_given.threshold * d_noise; }
    double parameter_price() const { return target_price() / double(point_parameters.count()); }
    double price(const hypothesis& fit) const;
    double cost(const hypothesis& fit) const { return fit.misfit + price(fit); }

    void measure_noise(const hypothesis& fit);
    bool grow(hypothesis& fit, size_t max_echoes, int rounds);
    void grow_fully(hypothesis& fit, size_t max_echoes);
    void settle(hypothesis& fit);
    bool prune(hypothesis& fit);
    bool try_one_fewer(hypothesis& fit);
    bool free_parameters(hypothesis& fit);
    bool fix_parameters(hypothesis& fit);
    bool refit_filter(hypothesis& fit, int reach_bins);
    bool admit(hypothesis& fit, size_t max_echoes);
    void try_filter_for_echoes(hypothesis& fit);
    void try_echoes_for_filter(hypothesis& fit);

    map_model& d_model;
    const clutter_space& d_clutter;
    joint_fit& d_fit;
    peak_search d_peaks;
    admission d_admission;
    parameter_set d_optional;
    size_t d_max_targets;
    bool d_phase_followed;

    search_conditions d_given;
    double d_cell_noise = 0, d_noise = 0;
    bool d_waiting = false;
};

} // namespace gr::otfs::kernel
