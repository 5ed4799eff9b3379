// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/receiver.h"
#include "kernel/clean/cleaner.h"

namespace gr::otfs::kernel {

receiver::receiver(const otfs::window& window, const receiver_options& options)
    : d_window(window),
      d_cfar(window, options),
      d_estimator(window, options),
      d_correlator(window),
      d_cleaner(std::make_unique<cleaner>(window.frame(), window, options.clutter_bins)),
      d_map(window.map_len()),
      d_next_map(window.map_len())
{
}

receiver::~receiver() = default;

std::optional<report> receiver::process(radar_frame frame)
{
    frame.check(d_window.frame(), 1);
    if (!frame.finite())
        return std::nullopt;

    frame = d_cleaner->clean(frame);
    d_correlator.set_reference(frame.tx.data());
    d_correlator.correlate(frame.rx[0].data(), d_next_map.data());
    const detections detected = d_estimator.needs_detections() ? d_cfar.detect(d_next_map.data())
                                                               : detections{ d_cfar.pfa(), {}, {} };
    auto found = d_estimator.estimate(frame, d_next_map, detected, &d_correlator);
    if (found)
        d_map.swap(d_next_map);
    d_frame = std::move(frame);
    return found;
}

} // namespace gr::otfs::kernel
