// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/cfar.h"
#include "kernel/detect/correlator.h"
#include "kernel/fit/joint_fit.h"
#include "kernel/fit/peak_search.h"
#include "kernel/receiver_options.h"

#include <memory>

namespace gr::otfs::kernel {

/*!
 * The refined estimator for one channel model: the air's with an exact window, the ideal one with
 * a circular window. It fits all echoes together, subtracts them, looks for more in what is left,
 * and keeps those that pass the likelihood ratio test off the grid.
 */
class refiner
{
public:
    //! Echoes are fitted anywhere in `window`, and reported if they lie in `shown`.
    refiner(const window& window, const otfs::window& shown, const receiver_options& options);

    //! Fits the first echoes. `map` is the frame's in this window, or null to have it made.
    void begin(const radar_frame& frames, const cfloat* map, const detections& seeds);
    //! After begin(), the lower for the model that explains the frame better.
    double misfit() const;
    //! With `may_give_up`, returns nothing once the echoes suggest a target beyond the margin.
    std::optional<report> finish(bool may_give_up);

private:
    double threshold() const;
    double error_power(const echo& at) const;
    double cell_noise() const { return d_colour * noise_power() / d_tx_energy; }
    double noise_power() const { return std::max(d_fit.noise_power(), d_least_noise); }
    bool reported(const echo& echo, double spare_bins) const;

    bool reaches_outside() const;
    report make_report() const;

    void look_at_residual();
    bool clean_band_edge();
    void measure_colour();
    std::vector<echo> search();
    bool falls_short(const echo& peak) const;
    bool admit(const std::vector<echo>& places);
    void fit_and_prune();
    bool prune();

    window d_window, d_shown;
    size_t d_max_targets;
    double d_pulse_error;
    bool d_detections_only;
    std::unique_ptr<echo_model> d_model;
    joint_fit d_fit;
    correlator d_correlator;
    peak_search d_search;
    samples d_residual, d_map, d_cleaned, d_tone;

    // Of the frame in hand.
    radar_frame d_frames;
    clutter_span d_clutter;
    double d_log_threshold = 0;
    double d_tx_energy = 0;
    double d_least_noise = 0;
    double d_clutter_power = 0; // that was cancelled, on the map's scale
    double d_colour = 1;        // how far the map's floor is over what white noise would give
    bool d_reference_set = false;
    bool d_band_edge_tried = false;
    bool d_searching = false;
    bool d_limit_hit = false;
    std::vector<echo> d_detected, d_echoes;
};

} // namespace gr::otfs::kernel
