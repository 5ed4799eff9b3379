// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The base classes of the blocks.

#include "blocks/stream_check.h"
#include "kernel/dsp/matrix_ops.h"
#include <gnuradio/block.h>

#include <array>
#include <functional>

namespace gr::otfs {

using streams::operator|;

//! Items that a buffer of frames should hold: several frames, and more than the channel delays.
long buffer_len(int frame_len);

gr::io_signature::sptr complex_ports(int count);

//! Hands each entry of a command to `apply`. If that throws, the block logs why and carries on.
void read_command(gr::logger& logger,
                  const pmt::pmt_t& message,
                  const std::function<void(const std::string&, const pmt::pmt_t&)>& apply);

//! The handler of a `command` port that takes `pfa`.
std::function<void(pmt::pmt_t)> pfa_commands(gr::logger& logger,
                                             std::function<void(double)> set_pfa);

/*!
 * A block whose streams say what they carry. On the first items of a run it checks its inputs and
 * describes its output. On a mismatch it logs an error and ends, and so the flowgraph does.
 */
class stream_block : virtual public gr::block
{
public:
    bool check_topology(int inputs, int outputs) override;
    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) final;
    int general_work(int noutput_items,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) final;

protected:
    /*!
     * The block gives `output_len` items for each `input_len` of its last input.
     * \param input_buffer_len the least that its input buffers must hold, or 0
     */
    stream_block(int input_len, int output_len, long input_buffer_len = 0);

    //! What each input must carry, and what the output, if described, adds to the last input's.
    void declare_streams(std::vector<streams::description> inputs,
                         std::vector<streams::description> outputs = {});
    //! Puts an input's tag on each output; see streams::move_tag.
    void pass_tag(const gr::tag_t& tag);
    void set_min_output_buffers(long len);

    //! As forecast(): the least on each input that lets work() make progress.
    virtual void items_needed(gr_vector_int& required) = 0;
    //! As general_work(), on inputs that have passed the check.
    virtual int work(int noutput_items,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) = 0;

private:
    bool check_streams(const gr_vector_int& available);

    int d_input_len, d_output_len;
    long d_input_buffer_len;
    std::vector<streams::description> d_inputs, d_outputs;
    bool d_is_checked = false;
};

//! A block that takes one whole frame from each input and gives one on each output.
class frame_block : public stream_block
{
protected:
    //! The frames of one call.
    struct batch {
        int count;
        uint64_t first_index; //!< frames made before these
        std::array<kernel::rows_in, 2> in;
        kernel::rows_out out;               //!< the first output
        const gr_vector_void_star& outputs; //!< all of them
    };

    //! The tags of the last input, the received side, go on to the output.
    frame_block(std::vector<int> input_lens, int output_len);

    virtual void process(const batch& frames) = 0;
    //! Tags a frame of the batch in hand.
    void add_frame_tag(int frame, gr::tag_t tag);

private:
    void items_needed(gr_vector_int& required) final;
    int work(int noutput_items,
             gr_vector_int& available,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) final;

    std::vector<int> d_input_lens;
    int d_output_len;
    std::vector<gr::tag_t> d_tags;
};

} // namespace gr::otfs
