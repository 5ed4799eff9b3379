// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/cfar.h"
#include "kernel/detect/correlator.h"
#include "kernel/fit/echo_model.h"
#include "kernel/fit/scene_search.h"

#include <memory>

namespace gr::otfs::kernel {

/*!
 * The refined estimator for one channel model: the air's with an exact window, the ideal one with
 * a circular window.
 *
 * It works in two loops, as Cotton-Schwab CLEAN does. The inner one explains the map, which is
 * small. The outer one subtracts the echoes from the samples and maps what is left: that takes
 * away the floor that their data put on the map, and corrects the map's model.
 */
class refiner
{
public:
    //! Echoes are fitted anywhere in `window`, and reported if they lie in `shown`.
    refiner(const window& window, const otfs::window& shown, const receiver_options& options);

    /*!
     * Fits the first echoes. The frame must stay valid until finish() returns.
     * \param mapper a correlator for this window that holds the frame's reference, or null
     * \param maps each antenna's, centred and in this window, or null to have them made
     */
    void begin(const radar_frame& frame,
               correlator* mapper,
               const cfloat* maps,
               const detections& found);
    //! After begin(), the lower for the model that explains the frame better.
    double misfit() const;
    //! After begin(), whether a target outside the map is strong enough to raise its floor.
    bool needs_wider_map() const;
    report finish();
    //! After finish(), each antenna's centred map less the echoes, on the cells of another window.
    samples residual_maps(const window& window) const;

private:
    //! Whether a place lies on an axis of `cells`, or no more than `spare` cells beyond its ends.
    static bool inside(double cell, int cells, double spare)
    {
        return cell >= -spare && cell <= cells - 1 + spare;
    }

    search_conditions conditions() const;
    double cell_noise() const;
    double degrees_of_freedom() const;
    double tolerance() const;
    bool on_map(const fitted_echo& echo) const;
    bool reported(const echo& echo) const;

    int antennas() const { return d_frame->array->size(); }
    span<cfloat> residual_of(int antenna);
    double residual_energy();

    void make_map(const cfloat* signal, int antenna);
    const cfloat* beam_left(const fitted_echo& echo);
    void search();
    bool subtract();
    void resolve_aliases();
    bool remove_ringing(const std::vector<echo>& echoes, double noise_power);
    report make_report();

    window d_window, d_shown;
    receiver_options d_options;
    std::unique_ptr<echo_model> d_model;
    map_model d_map_model;
    clutter_space d_clutter;
    joint_fit d_fit;
    scene_search d_search;
    std::unique_ptr<correlator> d_own_mapper; // made when it is first needed
    samples d_residual, d_scratch, d_beam;

    // Of the frame in hand.
    const radar_frame* d_frame = nullptr;
    correlator* d_mapper = nullptr;
    std::vector<sample_range> d_kept;
    std::vector<echo> d_detected;
    double d_log_threshold = 0;
    double d_tx_energy = 0, d_rx_energy = 0, d_residual_energy = 0;
    double d_worst_beam = 1; // of the residual's floor
    hypothesis d_scene;
    hypothesis d_subtracted; // d_scene just after the last pass over the samples
    int d_passes = 0;
    bool d_searching = false, d_one_at_a_time = false;
};

} // namespace gr::otfs::kernel
