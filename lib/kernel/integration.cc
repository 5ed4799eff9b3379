// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/integration.h"
#include "kernel/check.h"

#include <algorithm>

namespace gr::otfs::kernel {

window integrated(const window& single, const receiver_options& options)
{
    const int count = options.checked().integrate_frames;
    if (count == 1)
        return single;
    const frame& one = single.frame();
    constexpr int max_grid_len = 1 << 22, max_slots = 1 << 16;
    if (const int most = std::min(max_grid_len / one.grid_len(), max_slots / one.doppler_bins());
        count > most)
        refuse("integrate_frames may be at most ", most, " for this frame, not ", count);
    const frame joined(one.delay_bins(),
                       one.doppler_bins() * count,
                       one.subcarrier_spacing_hz(),
                       one.carrier_hz(),
                       one.prefix(),
                       one.prefix_len() * (one.prefix() == "slot" ? 1 : count),
                       one.oversampling());
    // A circular map of an odd number of slots reaches half a bin past its own half.
    const double max_speed_mps =
        single.circular()
            ? std::min(single.max_speed_mps(), one.doppler_bins() * one.velocity_bin_mps() / 2)
            : single.max_speed_mps();
    try {
        return window(joined, single.map(), single.max_range_m(), max_speed_mps);
    } catch (const std::invalid_argument& error) {
        refuse("with integrate_frames = ", count, ", ", error.what());
    }
}

} // namespace gr::otfs::kernel
