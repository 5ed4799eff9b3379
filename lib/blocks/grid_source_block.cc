// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/scheduler.h"
#include "blocks/stream_block.h"
#include "kernel/check.h"
#include "kernel/waveform/grid_maker.h"
#include <gnuradio/otfs/grid_source.h>

namespace gr::otfs {
namespace {

class grid_source_impl : public grid_source, stream_block
{
public:
    grid_source_impl(const frame& frame,
                     const kernel::grid_maker& maker,
                     uint64_t seed,
                     uint64_t frames,
                     bool scramble)
        : gr::block("otfs_grid_source", gr::io_signature::make(0, 1, 1), complex_ports(1)),
          stream_block(std::max(maker.payload_len(), 1), frame.grid_len()),
          d_grid_len(frame.grid_len()),
          d_frames(frames == 0 ? UINT64_MAX : frames),
          d_seed(seed),
          d_scramble(scramble),
          d_maker(maker)
    {
        declare_streams({}, { streams::grids(frame) | streams::transmitted });
        set_min_output_buffer(0, buffer_len(d_grid_len));
    }

    bool check_topology(int inputs, int outputs) override
    {
        if (inputs > 0 && d_maker.payload_len() == 0)
            kernel::refuse("a pilot frame carries no payload: disconnect the grid source's input");
        return stream_block::check_topology(inputs, outputs);
    }

private:
    //! A payload that ends inside a grid is padded, so any of it is then enough.
    void items_needed(gr_vector_int& required) override
    {
        if (!required.empty())
            required[0] = scheduler::input_is_final(*this, 0, d_maker.payload_len())
                              ? 1
                              : d_maker.payload_len();
    }

    int work(int noutput_items,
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
            if (count == 0 || (count < d_maker.payload_len() &&
                               !scheduler::input_is_final(*this, 0, available[0])))
                break;
            const auto seed = d_scramble ? std::optional(d_seed) : std::nullopt;
            d_maker.make(
                static_cast<const uint8_t*>(inputs[0]) + used, count, seed, index, out + made);
            used += count;
        }
        std::vector<gr::tag_t> tags;
        if (used > 0)
            get_tags_in_window(tags, 0, 0, used);
        for (const auto& tag : tags)
            pass_tag(tag);
        consume_each(used);
        return made;
    }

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
        frame, kernel::grid_maker(frame, constellation), seed, frames, scramble);
}

} // namespace gr::otfs
