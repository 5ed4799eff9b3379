// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_block.h"
#include "blocks/workers.h"
#include "kernel/detect/correlator.h"
#include "kernel/waveform/modem.h"
#include <gnuradio/otfs/correlator.h>

namespace gr::otfs {
namespace {

// Less work than this is done before another thread has woken.
constexpr int symbols_worth_threads = 30000;

struct grid_correlator {
    explicit grid_correlator(const window& window)
        : modem(window.frame()), correlator(window), signal(window.frame().frame_len())
    {
    }

    void correlate(const gr_complex* sent, const gr_complex* received, gr_complex* map)
    {
        modem.modulate(sent, signal.data());
        correlator.set_reference(signal.data());
        modem.modulate(received, signal.data());
        correlator.correlate(signal.data(), map);
    }

    kernel::modem modem;
    kernel::correlator correlator;
    kernel::samples signal;
};

class correlator_impl : public correlator, frame_block
{
public:
    explicit correlator_impl(const window& window)
        : gr::block("otfs_correlator", complex_ports(2), complex_ports(1)),
          frame_block({ window.frame().grid_len(), window.frame().grid_len() }, window.map_len()),
          d_kernels([window] { return std::make_unique<grid_correlator>(window); }),
          d_workers(1 + symbols_worth_threads / window.frame().grid_len())
    {
        const auto grids = streams::grids(window.frame());
        declare_streams({ grids, grids | streams::scale(window.frame()) },
                        { streams::maps(window) });
    }

private:
    void process(const batch& frames) override
    {
        std::vector<std::future<void>> maps(frames.count);
        for (int i = 0; i < frames.count; ++i)
            maps[i] = d_workers.add([this, frames, i](int thread) {
                d_kernels[thread].correlate(frames.in[0][i], frames.in[1][i], frames.out[i]);
            });
        while (d_workers.help()) {
        }
        for (auto& map : maps)
            map.get();
    }

    bool stop() override
    {
        d_workers.stop();
        return true;
    }

    per_thread<grid_correlator> d_kernels;
    workers d_workers;
};

} // namespace

correlator::sptr correlator::make(const window& window)
{
    return gnuradio::make_block_sptr<correlator_impl>(window);
}

} // namespace gr::otfs
