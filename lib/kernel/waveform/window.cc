// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/check.h"
#include <gnuradio/otfs/window.h>

#include <algorithm>
#include <cmath>

namespace gr::otfs {
namespace {

// Lets an extent that is a whole number of bins survive the trip through metres.
constexpr double slack = 1e-9;

int whole_bins(std::string_view name, double extent, double bin, int limit, bool circular)
{
    if (!(extent > 0 && extent / bin <= limit * (1 + slack)))
        kernel::refuse(name,
                       " must be above 0 and at most ",
                       limit * bin,
                       " for ",
                       circular ? "a circular" : "an exact",
                       " map of this frame, not ",
                       extent);
    return static_cast<int>(std::ceil(extent / bin * (1 - slack)));
}

} // namespace

window::window(const otfs::frame& frame,
               const std::string& map,
               std::optional<double> max_range_m,
               std::optional<double> max_speed_mps)
    : d_frame(frame),
      d_circular(kernel::one_of<bool>("map", map, { "exact", "circular" })),
      d_max_range_m(max_range_m.value_or(frame.delay_bins() * frame.range_bin_m())),
      d_max_speed_mps(max_speed_mps.value_or(frame.doppler_bins() * frame.velocity_bin_mps() / 2))
{
    const int m = frame.delay_bins(), n = frame.doppler_bins();
    const int delay_limit = d_circular ? m : std::min(frame.grid_len() / 2, kernel::max_delay_bins);
    const int doppler_limit = d_circular ? (n + 1) / 2 : n * std::min(4, m / 4);
    const int delays =
        whole_bins("max_range_m", d_max_range_m, frame.range_bin_m(), delay_limit, d_circular);
    const int dopplers = whole_bins(
        "max_speed_mps", d_max_speed_mps, frame.velocity_bin_mps(), doppler_limit, d_circular);

    d_cols = (d_circular ? std::min(delays + 1, m) : delays + 1) + 2 * margin;
    d_rows = (d_circular ? std::min(2 * dopplers + 1, n) : 2 * dopplers + 1) + 2 * margin;
    d_first_doppler_bin = -(d_circular ? std::min(dopplers, n / 2) : dopplers) - margin;

    // The correlator holds this many cells whichever of the rows or the slots are more.
    constexpr long long max_cells = 1 << 24;
    const long long cells = 1LL * std::max(d_rows, n) * (d_cols + m);
    if (cells > max_cells)
        kernel::refuse("max_range_m and max_speed_mps need ",
                       cells,
                       " cells of working space; the limit is ",
                       max_cells);
}

bool window::contains(double range_m, double velocity_mps) const
{
    return range_m >= 0 && range_m <= d_max_range_m * (1 + slack) &&
           std::abs(velocity_mps) <= d_max_speed_mps * (1 + slack);
}

} // namespace gr::otfs
