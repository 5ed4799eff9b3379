// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/receiver.h"
#include "kernel/clean/clutter_canceller.h"
#include "kernel/dsp/matrix_ops.h"

namespace gr::otfs::kernel {

receiver::receiver(const otfs::window& window, const options& chosen)
    : d_window(window),
      d_clutter_bins(chosen.clutter_bins),
      d_cfar(window, chosen.pfa, chosen.cfar, chosen.guard_cells, chosen.training_cells),
      d_estimator(
          window, chosen.estimator, chosen.max_targets, chosen.channel, chosen.pulse_error_db),
      d_correlator(window),
      d_map(window.map_len()),
      d_next_map(window.map_len())
{
    if (d_clutter_bins != 0) {
        d_canceller = std::make_unique<clutter_canceller>(window.frame(), d_clutter_bins);
        d_cleaned.resize(window.frame().frame_len());
    }
}

receiver::~receiver() = default;

std::optional<report> receiver::process(frame_pair frames, frame_info info)
{
    const int frame_len = d_window.frame().frame_len();
    if (!std::isfinite(energy(frames.tx, frame_len) + energy(frames.rx, frame_len)))
        return std::nullopt;

    if (d_canceller) {
        info.clutter_bins = d_clutter_bins;
        info.cancellation_db = d_canceller->cancel(frames.tx, frames.rx, d_cleaned.data());
        frames.rx = d_cleaned.data();
    }
    d_correlator.set_reference(frames.tx);
    d_correlator.correlate(frames.rx, d_next_map.data());
    auto found =
        d_estimator.estimate(d_next_map.data(), d_cfar.detect(d_next_map.data()), frames, info);
    if (found)
        d_map.swap(d_next_map);
    return found;
}

} // namespace gr::otfs::kernel
