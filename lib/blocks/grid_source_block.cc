// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_block.h"
#include "kernel/check.h"
#include "kernel/waveform/grid_maker.h"
#include <gnuradio/otfs/grid_source.h>

namespace gr::otfs {
namespace {

class grid_source_impl : public grid_source
{
public:
    grid_source_impl(const frame& frame,
                     const std::string& constellation,
                     uint64_t seed,
                     uint64_t frames,
                     bool scramble)
        : gr::block("otfs_grid_source", gr::io_signature::make(0, 1, 1), complex_ports(1)),
          d_grid_len(frame.grid_len()),
          d_frames(frames == 0 ? UINT64_MAX : frames),
          d_seed(seed),
          d_scramble(scramble),
          d_maker(frame, constellation)
    {
        set_output_multiple(d_grid_len);
        set_min_output_buffer(0, buffer_len(d_grid_len));
        set_relative_rate(d_grid_len, std::max(d_maker.payload_len(), 1));
        set_tag_propagation_policy(TPP_DONT);
    }

    bool check_topology(int inputs, int) override
    {
        if (inputs > 0 && d_maker.payload_len() == 0)
            kernel::refuse("a pilot frame carries no payload: disconnect the grid source's input");
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        if (!required.empty())
            required[0] =
                input_ends_after(*this, d_maker.payload_len()) ? 1 : d_maker.payload_len();
    }

    int general_work(int noutput_items,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        uint64_t index = nitems_written(0) / d_grid_len;
        if (index >= d_frames)
            return WORK_DONE;
        auto* out = static_cast<gr_complex*>(outputs[0]);
        int made = 0, used = 0;
        for (; made < noutput_items && index < d_frames; made += d_grid_len, ++index) {
            if (inputs.empty()) {
                d_maker.make(nullptr, 0, d_seed, index, out + made);
                continue;
            }
            const int count = std::min(available[0] - used, d_maker.payload_len());
            if (count == 0 ||
                (count < d_maker.payload_len() && !input_ends_after(*this, available[0])))
                break;
            const auto seed = d_scramble ? std::optional(d_seed) : std::nullopt;
            d_maker.make(
                static_cast<const uint8_t*>(inputs[0]) + used, count, seed, index, out + made);
            used += count;
        }
        consume_each(used);
        return made;
    }

private:
    int d_grid_len;
    uint64_t d_frames;
    uint64_t d_seed;
    bool d_scramble;
    kernel::grid_maker d_maker;
};

} // namespace

grid_source::sptr grid_source::make(const frame& frame,
                                    const std::string& constellation,
                                    uint64_t seed,
                                    uint64_t frames,
                                    bool scramble)
{
    return gnuradio::make_block_sptr<grid_source_impl>(
        frame, constellation, seed, frames, scramble);
}

} // namespace gr::otfs
