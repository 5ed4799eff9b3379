// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stage_blocks.h"
#include "blocks/stream_block.h"
#include "io/messages.h"
#include "kernel/detect/cfar.h"
#include <gnuradio/otfs/cfar.h>

#include <mutex>

namespace gr::otfs {
namespace {

class cfar_impl : public cfar, frame_block
{
public:
    cfar_impl(const window& window, kernel::cfar detector)
        : gr::block("otfs_cfar", complex_ports(1), complex_ports(1)),
          frame_block({ window.map_len() }, window.map_len()),
          d_map_len(window.map_len()),
          d_detector(std::move(detector))
    {
        declare_streams({ streams::maps(window) }, { streams::maps(window) });
        message_port_register_in(pmt::mp("command"));
        set_msg_handler(pmt::mp("command"),
                        pfa_commands(*d_logger, [this](double pfa) { set_pfa(pfa); }));
    }

    void set_pfa(double pfa) final
    {
        const std::lock_guard lock(d_mutex);
        d_detector.set_pfa(pfa);
    }

private:
    void process(const batch& frames) override
    {
        const std::lock_guard lock(d_mutex);
        for (int i = 0; i < frames.count; ++i) {
            std::copy_n(frames.in[0][i], d_map_len, frames.out[i]);
            add_frame_tag(i, messages::detections_tag(d_detector.detect(frames.in[0][i])));
        }
    }

    int d_map_len;
    std::mutex d_mutex;
    kernel::cfar d_detector;
};

} // namespace

cfar::sptr make_cfar(const window& window, const kernel::receiver_options& options)
{
    return gnuradio::make_block_sptr<cfar_impl>(window, kernel::cfar(window, options));
}

cfar::sptr cfar::make(const window& window,
                      double pfa,
                      const std::string& method,
                      int guard_cells,
                      int training_cells)
{
    kernel::receiver_options options;
    options.pfa = pfa;
    options.cfar = method;
    options.guard_cells = guard_cells;
    options.training_cells = training_cells;
    return make_cfar(window, options);
}

} // namespace gr::otfs
