// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_block.h"
#include "io/messages.h"
#include "kernel/clean/clutter_canceller.h"
#include "kernel/waveform/modem.h"
#include <gnuradio/otfs/clutter_canceller.h>

namespace gr::otfs {
namespace {

class clutter_canceller_impl : public clutter_canceller, frame_block
{
public:
    clutter_canceller_impl(const frame& frame, int clutter_bins)
        : gr::block("otfs_clutter_canceller", complex_ports(2), complex_ports(1)),
          frame_block({ frame.grid_len(), frame.frame_len() }, frame.frame_len()),
          d_canceller(frame, clutter_bins),
          d_modem(frame),
          d_tx(frame.frame_len())
    {
        declare_streams({ streams::grids(frame), streams::samples(frame) },
                        { streams::samples(frame) });
    }

private:
    void process(const batch& frames) override
    {
        for (int i = 0; i < frames.count; ++i) {
            d_modem.modulate(frames.in[0][i], d_tx.data());
            const auto len = std::ptrdiff_t(d_tx.size());
            const kernel::frame_info info =
                d_canceller
                    .cancel({ d_tx, {}, { { frames.in[1][i], len } }, {} }, { frames.out[i], len })
                    .info;
            add_frame_tag(i, messages::clutter_tag(info));
        }
    }

    kernel::clutter_canceller d_canceller;
    kernel::modem d_modem;
    kernel::samples d_tx;
};

} // namespace

clutter_canceller::sptr clutter_canceller::make(const frame& frame, int clutter_bins)
{
    return gnuradio::make_block_sptr<clutter_canceller_impl>(frame, clutter_bins);
}

} // namespace gr::otfs
