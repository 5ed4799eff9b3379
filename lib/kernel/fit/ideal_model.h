// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/fft.h"
#include "kernel/fit/echo_model.h"

namespace gr::otfs::kernel {

//! Echoes of the paper's ideal channel: on the time-frequency grid, each is two phase ramps.
class ideal_model : public echo_model
{
public:
    explicit ideal_model(const frame& frame);

    void load(const radar_frame& frame, const clutter_span& clutter) override;
    const std::vector<run>& runs() const override { return d_runs; }
    void observe(const run& part, planar_ptr out) override;
    void set_echoes(const std::vector<echo>& echoes) override;
    void render(size_t echo, const run& part, const columns& out, bool derivatives) override;
    void to_samples(cfloat* signal) override;

private:
    cfloat* transform(fft& transform, const cfloat* slot);

    frame d_frame;
    fft d_to_subcarriers, d_to_samples;
    planar d_tx, d_rx;
    std::vector<run> d_runs;
    std::vector<echo> d_echoes;
    std::vector<planar> d_delay_ramps;
};

} // namespace gr::otfs::kernel
