// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_block.h"
#include "io/messages.h"
#include "kernel/check.h"
#include "kernel/clean/cleaner.h"
#include "kernel/waveform/modem.h"
#include <gnuradio/otfs/clutter_canceller.h>

namespace gr::otfs {
namespace {

class clutter_canceller_impl : public clutter_canceller, frame_block
{
public:
    clutter_canceller_impl(const frame& frame,
                           int clutter_bins,
                           const std::optional<window>& window)
        : gr::block("otfs_clutter_canceller", complex_ports(2), complex_ports(1)),
          frame_block({ frame.grid_len(), frame.frame_len() }, frame.frame_len()),
          d_cleaner(frame, window, clutter_bins),
          d_modem(frame),
          d_tx(frame.frame_len()),
          d_previous_tx(frame.frame_len())
    {
        declare_streams({ streams::grids(frame), streams::samples(frame) },
                        { streams::samples(frame) });
    }

private:
    void process(const batch& frames) override
    {
        for (int i = 0; i < frames.count; ++i) {
            d_tx.swap(d_previous_tx);
            d_modem.modulate(frames.in[0][i], d_tx.data());
            kernel::radar_frame frame{
                d_tx, {}, { { frames.in[1][i], std::ptrdiff_t(d_tx.size()) } }, {}
            };
            if (frames.first_index + i > 0)
                frame.previous_tx = d_previous_tx;
            // A frame with NaN goes on as it is, for the estimator to skip and count.
            if (frame.finite())
                frame = d_cleaner.clean(frame);
            std::copy(frame.rx[0].begin(), frame.rx[0].end(), frames.out[i]);
            add_frame_tag(i, messages::clutter_tag(frame.info));
        }
    }

    kernel::cleaner d_cleaner;
    kernel::modem d_modem;
    kernel::samples d_tx, d_previous_tx;
};

} // namespace

clutter_canceller::sptr clutter_canceller::make(const frame& frame, int clutter_bins)
{
    return make(frame, clutter_bins, std::nullopt);
}

clutter_canceller::sptr
clutter_canceller::make(const frame& frame, int clutter_bins, const std::optional<window>& window)
{
    const auto geometry = [](const otfs::frame& of) {
        return std::tuple(of.delay_bins(), of.doppler_bins(), of.frame_len(), of.slot_len());
    };
    if (window && geometry(window->frame()) != geometry(frame))
        kernel::refuse("the window was made for another frame");
    return gnuradio::make_block_sptr<clutter_canceller_impl>(frame, clutter_bins, window);
}

} // namespace gr::otfs
