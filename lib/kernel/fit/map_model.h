// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/autocorrelation.h"
#include "kernel/fit/map_axis.h"
#include "kernel/radar_frame.h"
#include <gnuradio/otfs/window.h>

namespace gr::otfs::kernel {

//! An echo of unit gain on the centred maps is along[0] x down[0] x across[0]; the rest give its
//! derivatives.
struct map_response {
    std::array<std::vector<cfloat>, 3> down;   //!< over the rows, for the echo times 1, t and t^2
    std::array<std::vector<cfloat>, 2> across; //!< over the columns, and its derivative by delay
    std::array<antenna_vector, 2> along; //!< over the antennas, and its derivative by direction
};

//! The samples that reach the map: those of the slots, less what was blanked.
std::vector<sample_range> kept_samples(const frame& frame, const cleaning& cleaned);

/*!
 * What an echo is expected to put on the map, given the spectrum and the envelope of what was
 * sent, and the weights that cleaning gave to each sample and frequency. It leaves out the random
 * floor that the data add, which only subtracting on the samples takes away.
 */
class map_model
{
public:
    explicit map_model(const otfs::window& window);

    void load(const radar_frame& frame, const std::vector<sample_range>& kept);

    const otfs::window& window() const { return d_window; }
    const antenna_array& array() const { return *d_array; }
    map_axis& doppler_axis() { return d_doppler; }
    map_axis& delay_axis() { return d_delay; }
    //! The first rows and columns hold every cell once; a circular map repeats some after them.
    int distinct_rows() const { return d_distinct_rows; }
    int distinct_cols() const { return d_distinct_cols; }

    void respond(const echo& echo, const shared_filter& filter, map_response& out);
    //! Whether two echoes have so nearly one range and velocity that only antennas could part them.
    bool share_a_cell(const echo& a, const echo& b) const;
    //! The phase by which a filter's tap is turned for an echo, if it lies in the receiver.
    double tap_cycles(const echo& echo, int half_bins) const;

    //! The map's value at an echo of unit gain on a cell.
    double peak() const { return d_peak; }
    //! The energy of that echo on the map, and behind a filter.
    double echo_energy(const shared_filter& filter);
    //! Neighbouring cells share noise unless all weights are equal. This is the noise in the
    //! direction of an echo over that of one cell. A filter is taken to shape the noise too.
    double noise_gain(const shared_filter& filter);
    //! The share of the band that the signal fills.
    double band_share() const { return d_band_share; }
    //! The delay after which the signal repeats itself, or 0.
    int repeat_bins() const { return d_repeat_bins; }
    //! The delay and the value at the peak of a filter's response.
    std::pair<double, cdouble> filter_peak(const shared_filter& filter);

private:
    void weigh_time(const radar_frame& frame, const std::vector<sample_range>& kept);
    void weigh_frequency(const radar_frame& frame);
    void respond_down(const echo& echo, map_response& out);
    void respond_across(const echo& echo, const shared_filter& filter, map_response& out);
    double filter_moment(const shared_filter& filter, int order);

    otfs::window d_window;
    const antenna_array* d_array = &antenna_array::single();
    int d_distinct_rows, d_distinct_cols;
    map_axis d_doppler, d_delay;
    autocorrelation d_autocorrelation;
    samples d_pulse;
    double d_peak = 1, d_energy = 1, d_noise_gain = 1, d_band_share = 1;
    bool d_even_time = false, d_even_band = false;
    int d_repeat_bins = 0;
};

} // namespace gr::otfs::kernel
