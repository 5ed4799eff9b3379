// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/resampler.h"
#include <gnuradio/block.h>

namespace gr::otfs {

//! Interpolates with centred taps, so the output is not delayed and a finite stream stays whole.
class interpolator_block : public gr::block
{
public:
    //! \param taps 2 * reach * factor + 1 of them, for some whole reach
    interpolator_block(const std::vector<float>& taps, int factor, long buffer_len);

    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    int zeros_due() const;

    kernel::interpolator d_interpolator;
    kernel::samples d_window; // from one reach before the next output
    int d_zeros_added = 0;
};

} // namespace gr::otfs
