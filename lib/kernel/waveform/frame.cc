// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/check.h"
#include <gnuradio/otfs/frame.h>

namespace gr::otfs {

using kernel::within;

frame::frame(int delay_bins,
             int doppler_bins,
             double subcarrier_spacing_hz,
             double carrier_hz,
             const std::string& prefix,
             int prefix_len,
             int oversampling)
    : d_delay_bins(within("delay_bins", delay_bins, 4, 65536)),
      d_doppler_bins(within("doppler_bins", doppler_bins, 4, 65536)),
      d_subcarrier_spacing_hz(within("subcarrier_spacing_hz", subcarrier_spacing_hz, 1e-3, 1e10)),
      d_carrier_hz(within("carrier_hz", carrier_hz, 1, 1e15)),
      d_slot_prefix(kernel::one_of<bool>("prefix", prefix, { "frame", "slot" })),
      d_prefix_len(prefix_len),
      d_oversampling(within("oversampling", oversampling, 1, 8))
{
    constexpr long long max_grid_len = 1 << 22;
    const long long symbols = 1LL * delay_bins * doppler_bins;
    if (symbols > max_grid_len)
        kernel::refuse("delay_bins x doppler_bins is ", symbols, "; the limit is ", max_grid_len);
    const int repeated = d_slot_prefix ? delay_bins : grid_len();
    if (prefix_len < 0 || prefix_len > repeated)
        kernel::refuse("prefix_len must be between 0 and the ",
                       repeated,
                       " samples of the ",
                       prefix,
                       " that it repeats, not ",
                       prefix_len);
}

} // namespace gr::otfs
