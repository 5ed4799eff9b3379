// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What the blocks share in dealing with the scheduler.

#include "kernel/dsp/matrix_ops.h"
#include <gnuradio/block.h>

#include <array>
#include <functional>

namespace gr::otfs {

//! Items that a buffer of frames should hold: several frames, and more than the channel delays.
long buffer_len(int frame_len);

gr::io_signature::sptr complex_ports(int count);

//! True once no more than `available` items will ever come on the block's first input.
bool input_ends_after(const gr::block& block, int available);

//! Hands each entry of a command to `apply`. If that throws, the block logs why and carries on.
void read_command(gr::logger& logger,
                  const pmt::pmt_t& message,
                  const std::function<void(const std::string&, const pmt::pmt_t&)>& apply);

//! The handler of a `command` port that takes `pfa`.
std::function<void(pmt::pmt_t)> pfa_commands(gr::logger& logger,
                                             std::function<void(double)> set_pfa);

//! A block that takes one whole frame from each input and gives one on its output.
class frame_block : virtual public gr::block
{
public:
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    //! The frames of one call.
    struct batch {
        int count;
        uint64_t first_index; //!< frames made before these
        std::array<kernel::rows_in, 2> in;
        kernel::rows_out out;
    };

    //! The tags of the last input, the received side, move to the output frame's first item.
    frame_block(std::vector<int> input_lens, int output_len);

    virtual void process(const batch& frames) = 0;
    //! Tags a frame of the batch in hand.
    void add_frame_tag(int frame, gr::tag_t tag);

private:
    std::vector<int> d_input_lens;
    int d_output_len;
    std::vector<gr::tag_t> d_tags;
};

} // namespace gr::otfs
