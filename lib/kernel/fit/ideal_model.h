// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/fft.h"
#include "kernel/dsp/planar.h"
#include "kernel/fit/echo_model.h"

namespace gr::otfs::kernel {

//! Echoes of the paper's ideal channel: on the time-frequency grid, each is two phase ramps.
class ideal_model : public echo_model
{
public:
    explicit ideal_model(const frame& frame);

    parameter_set optional_parameters() const override { return {}; }
    void load(const radar_frame& frame) override { d_tx = frame.tx; }
    void synthesise(const std::vector<echo>& echoes,
                    const antenna_array& array,
                    const shared_filter& filter,
                    const std::vector<sample_range>& kept,
                    span<cfloat> out) override;

private:
    void synthesise_slot(int slot,
                         const std::vector<echo>& echoes,
                         std::vector<planar>& ramps,
                         cfloat* out);

    frame d_frame;
    fft d_to_subcarriers, d_to_samples;
    span<const cfloat> d_tx;
};

} // namespace gr::otfs::kernel
