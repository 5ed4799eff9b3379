// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/fractional_delay.h"
#include "kernel/fit/echo_model.h"
#include <gnuradio/otfs/window.h>

namespace gr::otfs::kernel {

//! Echoes as a radio receives them: band-limited delays, and Doppler sample by sample.
class air_model : public echo_model
{
public:
    //! Echoes may lie up to one bin outside the delays of the window's map, and with slot
    //! prefixes a grid beyond that.
    explicit air_model(const window& window);

    parameter_set optional_parameters() const override { return motion_parameters; }
    void load(const radar_frame& frame) override;
    void synthesise(const std::vector<echo>& echoes,
                    const antenna_array& array,
                    const shared_filter& filter,
                    const std::vector<sample_range>& kept,
                    span<cfloat> out) override;

private:
    static constexpr int run_len = 512; // what all echoes add to while it is in the cache

    struct path {
        echo shape;
        delay_filter filter;
        double filter_delay;
        planar_ptr rotation;
        cfloat cancelled; // its static part
        antenna_vector heard;
        int next_first = -1;             // where the next step begins, unless samples are blanked
        cdouble gain = 0, gain_step = 0; // there
    };

    void double_reference();
    void filter_reference(const shared_filter& filter, int first, int count);
    cdouble static_part(const echo& echo, const std::vector<sample_range>& kept) const;
    void
    sum_paths(std::vector<path>& paths, int antennas, doubled_ptr reference, int first, int count);
    void add_path(planar_ptr sum, path& path, doubled_ptr reference, int first, int count) const;

    frame d_frame;
    int d_before; // reference samples kept ahead of the frame
    int d_reference_len;
    int d_step_len; // over which a sliding or chirping echo is taken as steady
    half_sampler d_sampler;
    samples d_padded, d_halves;
    std::array<planar, 2> d_reference, d_filtered; // on the samples, and half-way to the next
    std::vector<planar> d_sums;                    // a run for each antenna
    planar d_echo, d_rotations;
    span<const cfloat> d_tx, d_previous_tx;
    double d_last_cancelled_delay = 0;
    bool d_doubled = false;
    bool d_repeated = false; // d_padded holds a guess at the next frame
};

} // namespace gr::otfs::kernel
