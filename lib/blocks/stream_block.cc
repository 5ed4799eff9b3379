// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_block.h"
#include "io/messages.h"
#include "kernel/check.h"
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>

namespace gr::otfs {

long buffer_len(int frame_len) { return std::max(4L * frame_len, 1L << 18); }

gr::io_signature::sptr complex_ports(int count)
{
    return gr::io_signature::make(count, count, sizeof(gr_complex));
}

bool input_ends_after(const gr::block& block, int available)
{
    const auto reader = block.detail()->input(0);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() <= available;
}

void read_command(gr::logger& logger,
                  const pmt::pmt_t& message,
                  const std::function<void(const std::string&, const pmt::pmt_t&)>& apply)
{
    try {
        for (const auto& [key, value] : messages::read_entries(message))
            apply(key, value);
    } catch (const std::invalid_argument& error) {
        logger.warn("command ignored: {:s}", error.what());
    }
}

std::function<void(pmt::pmt_t)> pfa_commands(gr::logger& logger,
                                             std::function<void(double)> set_pfa)
{
    return [&logger, set_pfa = std::move(set_pfa)](const pmt::pmt_t& message) {
        read_command(logger, message, [&](const auto& key, const auto& value) {
            kernel::one_of<int>("a command's key", key, { "pfa" });
            set_pfa(messages::read_number(key, value));
        });
    };
}

frame_block::frame_block(std::vector<int> input_lens, int output_len)
    : d_input_lens(std::move(input_lens)), d_output_len(output_len)
{
    set_output_multiple(output_len);
    set_min_output_buffer(0, buffer_len(output_len));
    set_tag_propagation_policy(TPP_DONT);
    // The scheduler sizes upstream buffers from the rate. Understating it makes any source of
    // grids deep enough to wait for their echoes.
    const int longest = *std::max_element(d_input_lens.begin(), d_input_lens.end());
    set_relative_rate(output_len, buffer_len(longest) / 2);
}

void frame_block::forecast(int, gr_vector_int& required)
{
    std::copy(d_input_lens.begin(), d_input_lens.end(), required.begin());
}

int frame_block::general_work(int noutput_items,
                              gr_vector_int& available,
                              gr_vector_const_void_star& inputs,
                              gr_vector_void_star& outputs)
{
    const auto ports = static_cast<int>(d_input_lens.size());
    batch frames{ noutput_items / d_output_len,
                  nitems_written(0) / d_output_len,
                  {},
                  { static_cast<gr_complex*>(outputs[0]), d_output_len } };
    for (int port = 0; port < ports; ++port) {
        frames.count = std::min(frames.count, available[port] / d_input_lens[port]);
        frames.in[port] = { static_cast<const gr_complex*>(inputs[port]), d_input_lens[port] };
    }

    const uint64_t len = d_input_lens.back();
    get_tags_in_window(d_tags, ports - 1, 0, frames.count * len);
    for (const auto& tag : d_tags)
        add_frame_tag(static_cast<int>((tag.offset - nitems_read(ports - 1)) / len), tag);
    process(frames);

    for (int port = 0; port < ports; ++port)
        consume(port, frames.count * d_input_lens[port]);
    return frames.count * d_output_len;
}

void frame_block::add_frame_tag(int frame, gr::tag_t tag)
{
    tag.offset = nitems_written(0) + uint64_t(frame) * d_output_len;
    add_item_tag(0, tag);
}

} // namespace gr::otfs
