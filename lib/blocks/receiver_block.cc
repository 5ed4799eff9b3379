// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/receiver_block.h"
#include "io/messages.h"
#include "io/slow_time_message.h"
#include "kernel/check.h"
#include "kernel/integration.h"

namespace gr::otfs {
namespace {

constexpr int grids_port = 0, samples_port = 1;

// A value for the grids' input, and one for each antenna's.
template <class T>
std::vector<T> by_port(T grids, T samples, const std::vector<double>& positions_m)
{
    std::vector<T> values(1 + std::max<size_t>(positions_m.size(), 1), samples);
    values[grids_port] = std::move(grids);
    return values;
}

int checked_frames(const window& window, const kernel::receiver_options& chosen)
{
    kernel::integrated(window, chosen);
    return chosen.integrate_frames;
}

} // namespace

receiver_block::receiver_block(const window& window,
                               const kernel::receiver_options& chosen,
                               const std::vector<double>& positions_m)
    : gr::block("otfs_receiver",
                complex_ports(1 + std::max(int(positions_m.size()), 1)),
                gr::io_signature::make(0, 1, 1)),
      report_block(window,
                   by_port(window.frame().grid_len(), window.frame().frame_len(), positions_m),
                   samples_port,
                   grids_port,
                   checked_frames(window, chosen)),
      d_stages([=] { return std::make_unique<stages>(window, chosen, positions_m); }),
      d_options(chosen)
{
    const frame& frame = window.frame();
    declare_streams(by_port(
        streams::grids(frame), streams::samples(frame) | streams::scale(frame), positions_m));
    message_port_register_out(d_slow_time_port);
    message_port_register_in(pmt::mp("command"));
    set_msg_handler(pmt::mp("command"), [this](const pmt::pmt_t& message) {
        read_command(*d_logger, message, [this](const std::string& key, const pmt::pmt_t& value) {
            if (kernel::one_of<bool>("a command's key", key, { "pfa", "map_view" }))
                set_map_view(pmt::write_string(value));
            else
                set_pfa(messages::read_number(key, value));
        });
    });
}

void receiver_block::set_pfa(double pfa)
{
    const std::lock_guard lock(d_options_lock);
    d_options.pfa = kernel::checked_pfa(pfa);
}

void receiver_block::set_map_view(const std::string& name)
{
    const std::lock_guard lock(d_options_lock);
    kernel::receiver_options changed = d_options;
    changed.map_view = name;
    d_options = changed.checked();
}

void receiver_block::process(report_job& job, int thread)
{
    auto& [receiver, modem] = d_stages[thread];
    {
        const std::lock_guard lock(d_options_lock);
        receiver.set_pfa(d_options.pfa);
        receiver.set_map_view(d_options.map_view);
    }
    const window& window = receiver.window();
    const auto report =
        receiver.process(job.with_echoes({ &job.in[samples_port], receiver.antennas() }, modem));
    job.finish(window, report, report && job.wants_map ? receiver.map(*report) : nullptr);
    if (report && (d_tags_slow_time || !pmt::is_null(message_subscribers(d_slow_time_port))))
        job.slow_time = messages::slow_time_to_pmt(
            window.frame(), report->info, sample_slow_time(window, receiver.cleaned(), *report));
}

} // namespace gr::otfs
