// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/estimator.h"
#include "kernel/modem.h"
#include "messages.h"
#include "stream_block.h"
#include <gnuradio/otfs/estimator.h>

#include <algorithm>
#include <atomic>
#include <utility>

namespace gr::otfs {
namespace {

constexpr double maps_per_s = 20;

class estimator_impl : public estimator
{
public:
    estimator_impl(const window& window, std::unique_ptr<kernel::estimator> kernel)
        : gr::block("otfs_estimator",
                    gr::io_signature::make(kernel->needs_frames() ? 3 : 1, 3, sizeof(gr_complex)),
                    gr::io_signature::make(0, 1, 1)),
          d_window(window),
          d_input_lens{ window.map_len(), window.frame().grid_len(), window.frame().grid_len() },
          d_map_interval(uint64_t(std::ceil(0.999 / (maps_per_s * window.frame().duration_s())))),
          d_kernel(std::move(kernel)),
          d_modem(window.frame()),
          d_tx(d_kernel->needs_frames() ? window.frame().frame_len() : 0),
          d_rx(d_tx),
          d_previous_tx(d_tx)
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

    int general_work(int,
                     gr_vector_int&,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (nitems_read(0) == 0) {
            d_next_index = d_next_map_index = 0;
            d_have_previous = false;
        }
        const auto* map = static_cast<const gr_complex*>(inputs[0]);
        const auto report = estimate(map, inputs);
        if (report)
            send(*report, map, outputs);
        else
            ++d_skipped;
        for (int port = 0; port < static_cast<int>(inputs.size()); ++port)
            consume(port, d_input_lens[port]);
        return report ? 1 : 0;
    }

private:
    void send(const kernel::report& report, const gr_complex* map, gr_vector_void_star& outputs)
    {
        const bool streaming = !outputs.empty();
        publish(d_reports_port, "report", messages::to_pmt(d_window.frame(), report), streaming);
        if (report.info.index >= d_next_map_index) {
            d_next_map_index = report.info.index + d_map_interval;
            publish(d_maps_port, "map", messages::map_to_pmt(d_window, report, map), streaming);
        }
        if (streaming)
            *static_cast<uint8_t*>(outputs[0]) = std::min<size_t>(report.targets.size(), 255);
    }

    std::optional<kernel::report> estimate(const gr_complex* map,
                                           const gr_vector_const_void_star& inputs)
    {
        kernel::frame_info info{ d_next_index };
        kernel::detections found;
        get_tags_in_window(d_tags, 0, 0, d_window.map_len());
        for (const auto& tag : d_tags) {
            try {
                messages::read_tag(tag, d_window, info, found);
            } catch (const std::invalid_argument& error) {
                d_logger->warn("tag {:s} ignored: {:s}", pmt::write_string(tag.key), error.what());
            }
        }
        if (info.index < d_next_index)
            d_next_map_index = 0;
        const bool follows = std::exchange(d_have_previous, true) && info.index == d_next_index;
        d_next_index = info.index + 1;

        if (d_kernel->needs_frames()) {
            d_tx.swap(d_previous_tx);
            d_modem.modulate(static_cast<const gr_complex*>(inputs[1]), d_tx.data());
            d_modem.modulate(static_cast<const gr_complex*>(inputs[2]), d_rx.data());
        }
        return d_kernel->estimate(
            map,
            found,
            { d_tx.data(), d_rx.data(), follows ? d_previous_tx.data() : nullptr },
            info);
    }

    void publish(const pmt::pmt_t& port, const char* key, const pmt::pmt_t& message, bool streaming)
    {
        message_port_pub(port, message);
        if (streaming)
            add_item_tag(0, nitems_written(0), pmt::mp(key), message);
    }

    const pmt::pmt_t d_reports_port = pmt::mp("reports");
    const pmt::pmt_t d_maps_port = pmt::mp("maps");
    window d_window;
    std::array<int, 3> d_input_lens;
    uint64_t d_map_interval;
    std::unique_ptr<kernel::estimator> d_kernel;
    kernel::modem d_modem;
    kernel::samples d_tx, d_rx, d_previous_tx;
    std::vector<gr::tag_t> d_tags;
    uint64_t d_next_index = 0;
    uint64_t d_next_map_index = 0;
    bool d_have_previous = false;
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
        window,
        std::make_unique<kernel::estimator>(window, method, max_targets, channel, pulse_error_db));
}

} // namespace gr::otfs
