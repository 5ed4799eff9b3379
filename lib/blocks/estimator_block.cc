// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/report_block.h"
#include "blocks/stage_blocks.h"
#include "kernel/check.h"
#include "kernel/detect/phases.h"
#include "kernel/fit/estimator.h"
#include <gnuradio/otfs/estimator.h>

#include <volk/volk.h>

namespace gr::otfs {
namespace {

enum port { map_port, sent_port, received_port };

class grid_estimator
{
public:
    grid_estimator(const window& window, const kernel::receiver_options& options)
        : d_window(window),
          d_kernel(window, options),
          d_modem(window.frame()),
          d_rx(needs_grids() ? window.frame().frame_len() : 0),
          d_centring(kernel::centring_table(window)),
          d_map(window.map_len())
    {
    }

    bool needs_grids() const { return d_kernel.needs_frames(); }

    void run(report_job& job, const std::string& map_view)
    {
        d_kernel.set_map_view(map_view);
        if (needs_grids())
            d_modem.modulate(job.in[received_port], d_rx.data());
        volk_32fc_x2_multiply_32fc(d_map.data(), job.in[map_port], d_centring.data(), d_map.size());
        const gr_complex* rx = d_rx.data();
        const auto report =
            d_kernel.estimate(job.with_echoes({ &rx, 1 }, d_modem), d_map, job.found);
        job.finish(d_window,
                   report,
                   report && job.wants_map ? d_kernel.shown_map(d_map, *report) : nullptr);
    }

private:
    window d_window;
    kernel::estimator d_kernel;
    kernel::modem d_modem;
    kernel::samples d_rx, d_centring, d_map;
};

class estimator_impl : public estimator, public report_block
{
public:
    estimator_impl(const window& window,
                   kernel::receiver_options options,
                   per_thread<grid_estimator> kernels)
        : gr::block("otfs_estimator",
                    gr::io_signature::make(kernels[0].needs_grids() ? 3 : 1, 3, sizeof(gr_complex)),
                    gr::io_signature::make(0, 1, 1)),
          report_block(window,
                       { window.map_len(), window.frame().grid_len(), window.frame().grid_len() },
                       map_port,
                       kernels[0].needs_grids() ? std::optional<int>(sent_port) : std::nullopt),
          d_options(std::move(options)),
          d_kernels(std::move(kernels))
    {
        const auto grids = streams::grids(window.frame());
        declare_streams({ streams::maps(window), grids, grids | streams::scale(window.frame()) });
        message_port_register_in(pmt::mp("command"));
        set_msg_handler(pmt::mp("command"), [this](const pmt::pmt_t& message) { obey(message); });
    }

    uint64_t frames_skipped() const override { return skipped(); }

private:
    void obey(const pmt::pmt_t& message)
    {
        read_command(*d_logger, message, [this](const std::string& key, const pmt::pmt_t& value) {
            kernel::one_of<int>("a command's key", key, { "map_view" });
            const std::lock_guard lock(d_options_lock);
            kernel::receiver_options changed = d_options;
            changed.map_view = pmt::write_string(value);
            d_options = changed.checked();
        });
    }

    void process(report_job& job, int thread) override
    {
        std::unique_lock lock(d_options_lock);
        const std::string map_view = d_options.map_view;
        lock.unlock();
        d_kernels[thread].run(job, map_view);
    }

    std::mutex d_options_lock;
    kernel::receiver_options d_options;
    per_thread<grid_estimator> d_kernels;
};

} // namespace

estimator::sptr make_estimator(const window& window, const kernel::receiver_options& options)
{
    const auto make_kernel = [=] { return std::make_unique<grid_estimator>(window, options); };
    return gnuradio::make_block_sptr<estimator_impl>(
        window, options, per_thread<grid_estimator>(make_kernel));
}

estimator::sptr estimator::make(const window& window,
                                const std::string& method,
                                int max_targets,
                                const std::string& channel,
                                std::optional<double> pulse_error_db,
                                bool detections_only)
{
    kernel::receiver_options options;
    options.estimator = method;
    options.max_targets = max_targets;
    options.channel = channel;
    options.pulse_error_db = pulse_error_db;
    options.detections_only = detections_only;
    return make_estimator(window, options);
}

} // namespace gr::otfs
