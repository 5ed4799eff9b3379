// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/receiver.h"
#include "kernel/clean/clutter_canceller.h"

namespace gr::otfs::kernel {

receiver::receiver(const otfs::window& window, const receiver_options& options)
    : d_window(window),
      d_cfar(window, options),
      d_estimator(window, options),
      d_correlator(window),
      d_map(window.map_len()),
      d_next_map(window.map_len())
{
    if (options.clutter_bins != 0) {
        d_canceller = std::make_unique<clutter_canceller>(window.frame(), options.clutter_bins);
        d_cleaned.resize(window.frame().frame_len());
    }
}

receiver::~receiver() = default;

std::optional<report> receiver::process(radar_frame frame)
{
    frame.check(d_window.frame(), 1);
    if (!frame.finite())
        return std::nullopt;

    if (d_canceller)
        frame = d_canceller->cancel(frame, d_cleaned);
    d_correlator.set_reference(frame.tx.data());
    d_correlator.correlate(frame.rx[0].data(), d_next_map.data());
    auto found = d_estimator.estimate(frame, d_next_map, d_cfar.detect(d_next_map.data()));
    if (found)
        d_map.swap(d_next_map);
    return found;
}

} // namespace gr::otfs::kernel
