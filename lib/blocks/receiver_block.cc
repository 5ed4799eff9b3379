// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/receiver_block.h"
#include "io/slow_time_message.h"

namespace gr::otfs {
namespace {

constexpr int grids_port = 0, samples_port = 1;

} // namespace

receiver_block::receiver_block(const window& window, const kernel::receiver_options& chosen)
    : gr::block("otfs_receiver", complex_ports(2), gr::io_signature::make(0, 1, 1)),
      report_block(window,
                   { window.frame().grid_len(), window.frame().frame_len() },
                   samples_port,
                   grids_port),
      d_workers([=] { return std::make_unique<worker>(window, chosen); }),
      d_pfa(chosen.pfa)
{
    const frame& frame = window.frame();
    declare_streams({ streams::grids(frame), streams::samples(frame) | streams::scale(frame) });
    message_port_register_out(d_slow_time_port);
    message_port_register_in(pmt::mp("command"));
    set_msg_handler(pmt::mp("command"),
                    pfa_commands(*d_logger, [this](double pfa) { set_pfa(pfa); }));
}

void receiver_block::set_pfa(double pfa) { d_pfa = kernel::checked_pfa(pfa); }

int receiver_block::process(std::vector<report_job>& jobs,
                            std::chrono::steady_clock::time_point deadline)
{
    const window& window = d_workers.front().receiver.window();
    const bool wants_slow_time =
        d_tags_slow_time || !pmt::is_null(message_subscribers(d_slow_time_port));
    const auto run = [&, pfa = d_pfa.load()](worker& own, int i) {
        report_job& job = jobs[i];
        own.sent.load(job, job.in[grids_port]);
        own.receiver.set_pfa(pfa);
        const auto report =
            own.receiver.process(own.sent.with_echo(job.in[samples_port], job.info));
        job.finish(window, report, own.receiver.map());
        if (report && wants_slow_time)
            job.slow_time = messages::slow_time_to_pmt(
                window.frame(),
                report->info,
                sample_slow_time(window, own.receiver.cleaned(), *report));
    };
    return d_workers.share(int(jobs.size()), window.frame().grid_len(), run, deadline);
}

} // namespace gr::otfs
