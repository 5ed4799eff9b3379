// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_block.h"
#include "blocks/scheduler.h"
#include "io/messages.h"
#include "io/tag_travel.h"
#include "kernel/check.h"

#include <algorithm>

namespace gr::otfs {

long buffer_len(int frame_len) { return std::max(4L * frame_len, 1L << 18); }

gr::io_signature::sptr complex_ports(int count)
{
    return gr::io_signature::make(count, count, sizeof(gr_complex));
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

stream_block::stream_block(int input_len, int output_len, long input_buffer_len)
    : d_input_len(input_len), d_output_len(output_len), d_input_buffer_len(input_buffer_len)
{
    set_relative_rate(output_len, input_len);
    set_output_multiple(output_len);
    set_tag_propagation_policy(TPP_DONT);
}

void stream_block::declare_streams(std::vector<streams::description> inputs,
                                   std::vector<streams::description> outputs)
{
    d_inputs = std::move(inputs);
    d_outputs = std::move(outputs);
}

// The flowgraph calls this just before it allocates the buffers.
bool stream_block::check_topology(int, int)
{
    if (d_input_buffer_len > 0)
        scheduler::request_input_buffers(*this, d_input_buffer_len);
    return true;
}

bool stream_block::start()
{
    scheduler::set_true_rate(*this, d_input_len, d_output_len);
    d_is_checked = false;
    return true;
}

void stream_block::forecast(int, gr_vector_int& required)
{
    // One item is enough for the check, and a whole frame of the wrong stream may never come.
    if (d_is_checked)
        items_needed(required);
    else
        std::fill(required.begin(), required.end(), 1);
}

int stream_block::general_work(int noutput_items,
                               gr_vector_int& available,
                               gr_vector_const_void_star& inputs,
                               gr_vector_void_star& outputs)
{
    if (!d_is_checked) {
        if (!check_streams(available))
            return WORK_DONE;
        d_is_checked = true;
        if (!inputs.empty())
            return 0; // The scheduler asks for a new forecast.
    }
    return work(noutput_items, available, inputs, outputs);
}

bool stream_block::check_streams(const gr_vector_int& available)
{
    stream_check check(d_inputs, d_outputs);
    std::vector<gr::tag_t> tags;
    try {
        for (unsigned port = 0; port < available.size(); ++port) {
            get_tags_in_window(tags, port, 0, available[port]);
            check.read_input(*this, port, tags);
        }
    } catch (const std::invalid_argument& error) {
        d_logger->error("{:s}", error.what());
        return false;
    }
    for (unsigned port = 0; port < d_outputs.size(); ++port)
        add_item_tag(port, check.output_tag(*this, port, nitems_written(port)));
    return true;
}

void stream_block::pass_tag(const gr::tag_t& tag)
{
    if (const auto moved = streams::move_tag(tag, d_input_len, d_output_len))
        for (int port = 0; port < output_signature()->max_streams(); ++port)
            add_item_tag(port, *moved);
}

void stream_block::set_min_output_buffers(long len)
{
    for (int port = 0; port < output_signature()->max_streams(); ++port)
        set_min_output_buffer(port, len);
}

frame_block::frame_block(std::vector<int> input_lens, int output_len)
    : stream_block(input_lens.back(),
                   output_len,
                   buffer_len(*std::max_element(input_lens.begin(), input_lens.end()))),
      d_input_lens(std::move(input_lens)),
      d_output_len(output_len)
{
    set_min_output_buffers(buffer_len(output_len));
}

void frame_block::items_needed(gr_vector_int& required)
{
    std::copy(d_input_lens.begin(), d_input_lens.end(), required.begin());
}

int frame_block::work(int noutput_items,
                      gr_vector_int& available,
                      gr_vector_const_void_star& inputs,
                      gr_vector_void_star& outputs)
{
    const auto ports = static_cast<int>(d_input_lens.size());
    batch frames{ noutput_items / d_output_len,
                  nitems_written(0) / d_output_len,
                  {},
                  { static_cast<gr_complex*>(outputs[0]), d_output_len },
                  outputs };
    for (int port = 0; port < ports; ++port) {
        frames.count = std::min(frames.count, available[port] / d_input_lens[port]);
        frames.in[port] = { static_cast<const gr_complex*>(inputs[port]), d_input_lens[port] };
    }

    get_tags_in_window(d_tags, ports - 1, 0, frames.count * d_input_lens.back());
    for (const auto& tag : d_tags)
        pass_tag(tag);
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
