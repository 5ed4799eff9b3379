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
    //! Echoes may lie up to one bin outside the window's margin.
    explicit air_model(const window& window);

    void load(const radar_frame& frame, const clutter_span& clutter) override;
    const std::vector<run>& runs() const override { return d_runs; }
    void observe(const run& part, planar_ptr out) override;
    void set_echoes(const std::vector<echo>& echoes) override;
    void render(size_t echo, const run& part, const columns& out, bool derivatives) override;
    void to_samples(cfloat*) override {}

private:
    struct shape {
        delay_filter filter;
        double cycles_per_sample = 0;
        planar rotation{ max_run_len };
        cfloat notch, notch_slope; // the rotation's mean, and its derivative
    };

    void double_reference();
    cdouble mean_rotation(double doppler) const;

    frame d_frame;
    int d_before; // reference samples kept ahead of the frame
    int d_reference_len;
    half_sampler d_sampler;
    samples d_padded, d_halves;
    planar d_whole, d_half;
    radar_frame d_frames;
    bool d_doubled = false;
    clutter_span d_clutter;
    std::vector<run> d_runs;
    std::vector<shape> d_shapes;
};

} // namespace gr::otfs::kernel
