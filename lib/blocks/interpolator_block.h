// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/stream_block.h"
#include "kernel/dsp/resampler.h"

#include <deque>

namespace gr::otfs {

/*!
 * The inside of the pulse shaper. It interpolates with centred taps, so the output is not delayed.
 * That needs samples ahead; after a burst's `tx_eob` or the stream's end they are zeros, so that
 * both come out whole.
 */
class interpolator_block : public stream_block
{
public:
    //! \param taps 2 * look-ahead * oversampling + 1 of them, for a look-ahead of whole samples
    interpolator_block(const frame& frame, const std::vector<float>& taps, long buffer_len);

    bool start() override;

private:
    void items_needed(gr_vector_int& required) override;
    int work(int noutput_items,
             gr_vector_int& available,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override;

    int look_ahead() const { return d_interpolator.history() / 2; }
    void begin_burst();
    void end_burst();
    void take(const gr_complex* in, int count);

    kernel::interpolator d_interpolator;
    kernel::samples d_window;             // begins one look-ahead before the next output's sample
    std::deque<gr::tag_t> d_waiting_tags; // of samples that were taken and have not come out
    bool d_is_flushing = false;           // d_window ends with the zeros that follow a burst
};

} // namespace gr::otfs
