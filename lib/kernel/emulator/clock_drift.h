// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/fractional_delay.h"

#include <cstdint>

namespace gr::otfs::kernel {

//! y[n] = x(n / (1 + ppm / 1e6)): a stream as a receiver with a fast clock samples it.
class clock_drift
{
public:
    explicit clock_drift(double ppm);

    //! Where the next input goes, and how much of it fits.
    cfloat* tail() { return d_input.data() + d_input_len; }
    int room() const { return static_cast<int>(d_input.size()) - d_input_len; }
    //! Takes in `count` samples that were written at tail().
    void pushed(int count) { d_input_len += count; }
    //! Returns how many samples were written; 0 if it needs more input.
    int pull(cfloat* out, int max_count);

private:
    void double_next_block();

    double d_slip; // input samples left behind for each output
    half_sampler d_sampler;
    samples d_input; // the next block, with the sampler's reach on each side
    int d_input_len;
    samples d_halves;
    samples d_doubled; // whole and half samples in turn
    int64_t d_doubled_start;
    int64_t d_pulled = 0;
};

} // namespace gr::otfs::kernel
