// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/emulator/scene.h"
#include "kernel/waveform/modem.h"

namespace gr::otfs::kernel {

//! The paper's channel for bi-orthogonal pulses: a 2-D circular convolution of the grid.
class ideal_channel
{
public:
    explicit ideal_channel(const frame& frame);

    void apply(scene& scene, uint64_t frame_index, const cfloat* in, const antenna_rows& out);

private:
    void convolve(const std::vector<path>& paths, int antenna, const cfloat* in, cfloat* out);

    frame d_frame;
    modem d_modem;
    fft d_to_subcarriers;
    fft d_to_samples;
    samples d_signal;
    samples d_response;
    samples d_delay_ramps;
};

} // namespace gr::otfs::kernel
