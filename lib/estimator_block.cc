// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/estimator.h"
#include "kernel/modem.h"
#include "messages.h"
#include "parallel.h"
#include "stream_block.h"
#include <gnuradio/otfs/estimator.h>

#include <atomic>
#include <utility>

namespace gr::otfs {
namespace {

constexpr double maps_per_s = 20;
constexpr int max_batch = 64;

//! One frame's way through the block.
struct job {
    std::array<const gr_complex*, 3> in{}; // map, X, Y
    const gr_complex* previous_grid = nullptr;
    uint64_t serial = 0; // counts on where frame numbers jump or restart
    kernel::frame_info info;
    kernel::detections found;
    std::optional<kernel::report> report;
};

class grid_estimator
{
public:
    template <class... Parameters>
    explicit grid_estimator(const window& window, const Parameters&... parameters)
        : d_kernel(window, parameters...),
          d_modem(window.frame()),
          d_tx(needs_grids() ? window.frame().frame_len() : 0),
          d_rx(d_tx),
          d_previous_tx(d_tx)
    {
    }

    bool needs_grids() const { return d_kernel.needs_frames(); }

    void run(job& job)
    {
        if (needs_grids()) {
            if (std::exchange(d_serial, job.serial) + 1 != job.serial && job.previous_grid)
                d_modem.modulate(job.previous_grid, d_tx.data());
            d_tx.swap(d_previous_tx);
            d_modem.modulate(job.in[1], d_tx.data());
            d_modem.modulate(job.in[2], d_rx.data());
        }
        const gr_complex* previous_tx = job.previous_grid ? d_previous_tx.data() : nullptr;
        job.report = d_kernel.estimate(
            job.in[0], job.found, { d_tx.data(), d_rx.data(), previous_tx }, job.info);
    }

private:
    kernel::estimator d_kernel;
    kernel::modem d_modem;
    kernel::samples d_tx, d_rx, d_previous_tx;
    uint64_t d_serial = 0; // of the frame in d_tx
};

class estimator_impl : public estimator
{
public:
    estimator_impl(const window& window, parallel_kernels<grid_estimator> kernels)
        : gr::block(
              "otfs_estimator",
              gr::io_signature::make(kernels.front().needs_grids() ? 3 : 1, 3, sizeof(gr_complex)),
              gr::io_signature::make(0, 1, 1)),
          d_window(window),
          d_input_lens{ window.map_len(), window.frame().grid_len(), window.frame().grid_len() },
          d_map_interval(uint64_t(std::ceil(0.999 / (maps_per_s * window.frame().duration_s())))),
          d_kernels(std::move(kernels))
    {
        message_port_register_out(d_reports_port);
        message_port_register_out(d_maps_port);
        set_tag_propagation_policy(TPP_DONT);
        // Just over one report a map, or the scheduler's rounding would hold back the last.
        set_relative_rate(1, window.map_len() - 1);
        set_max_output_buffer(0, 4096);
    }

    uint64_t frames_skipped() const override { return d_skipped; }

    void forecast(int, gr_vector_int& required) override
    {
        std::copy_n(d_input_lens.begin(), required.size(), required.begin());
    }

    int general_work(int noutput_items,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        int count = std::min(noutput_items, max_batch);
        for (size_t port = 0; port < inputs.size(); ++port)
            count = std::min(count, available[port] / d_input_lens[port]);
        std::vector<job> jobs = read_jobs(inputs, count);

        const bool refined = d_kernels.front().needs_grids();
        d_kernels.share(count,
                        refined && count * d_input_lens[1] >= items_worth_threads,
                        [&](auto& kernel, int i) { kernel.run(jobs[i]); });
        if (refined)
            d_last_grid.assign(jobs.back().in[1], jobs.back().in[1] + d_input_lens[1]);

        auto* out = outputs.empty() ? nullptr : static_cast<uint8_t*>(outputs[0]);
        int made = 0;
        for (const job& job : jobs)
            if (job.report)
                send(job, out, made++);
        d_skipped += count - made;
        for (size_t port = 0; port < inputs.size(); ++port)
            consume(static_cast<int>(port), count * d_input_lens[port]);
        return made;
    }

private:
    std::vector<job> read_jobs(const gr_vector_const_void_star& inputs, int count)
    {
        if (nitems_read(0) == 0) {
            d_next_index = d_next_map_index = 0;
            d_last_grid.clear();
        }
        std::vector<job> jobs(count);
        const gr_complex* previous_grid = d_last_grid.empty() ? nullptr : d_last_grid.data();
        for (int i = 0; i < count; ++i) {
            job& job = jobs[i];
            for (size_t port = 0; port < inputs.size(); ++port)
                job.in[port] =
                    static_cast<const gr_complex*>(inputs[port]) + i * d_input_lens[port];
            job.serial = ++d_serial;
            job.info.index = d_next_index;
            read_tags(i, job);
            if (job.info.index == d_next_index)
                job.previous_grid = previous_grid;
            previous_grid = job.in[1];
            d_next_index = job.info.index + 1;
        }
        return jobs;
    }

    void read_tags(uint64_t frame, job& job)
    {
        get_tags_in_window(d_tags, 0, frame * d_window.map_len(), (frame + 1) * d_window.map_len());
        for (const auto& tag : d_tags) {
            try {
                messages::read_tag(tag, d_window, job.info, job.found);
            } catch (const std::invalid_argument& error) {
                d_logger->warn("tag {:s} ignored: {:s}", pmt::write_string(tag.key), error.what());
            }
        }
    }

    void send(const job& job, uint8_t* out, int place)
    {
        const auto publish =
            [&](const pmt::pmt_t& port, const char* key, const pmt::pmt_t& message) {
                message_port_pub(port, message);
                if (out)
                    add_item_tag(0, nitems_written(0) + place, pmt::mp(key), message);
            };
        const kernel::report& report = *job.report;
        const uint64_t index = report.info.index;
        publish(d_reports_port, "report", messages::to_pmt(d_window.frame(), report));
        const bool numbering_restarted = index + d_map_interval < d_next_map_index;
        if (index >= d_next_map_index || numbering_restarted) {
            d_next_map_index = index + d_map_interval;
            publish(d_maps_port, "map", messages::map_to_pmt(d_window, report, job.in[0]));
        }
        if (out)
            out[place] = std::min<size_t>(report.targets.size(), UINT8_MAX);
    }

    const pmt::pmt_t d_reports_port = pmt::mp("reports");
    const pmt::pmt_t d_maps_port = pmt::mp("maps");
    window d_window;
    std::array<int, 3> d_input_lens;
    uint64_t d_map_interval;
    parallel_kernels<grid_estimator> d_kernels;
    kernel::samples d_last_grid;
    std::vector<gr::tag_t> d_tags;
    uint64_t d_serial = 0;
    uint64_t d_next_index = 0;
    uint64_t d_next_map_index = 0;
    std::atomic<uint64_t> d_skipped = 0;
};

} // namespace

estimator::sptr estimator::make(const window& window,
                                const std::string& method,
                                int max_targets,
                                const std::string& channel,
                                std::optional<double> pulse_error_db)
{
    return gnuradio::make_block_sptr<estimator_impl>(
        window, parallel_kernels<grid_estimator>([=] {
            return std::make_unique<grid_estimator>(
                window, method, max_targets, channel, pulse_error_db);
        }));
}

} // namespace gr::otfs
