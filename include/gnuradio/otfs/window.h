// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/otfs/frame.h>

#include <optional>
#include <string>

namespace gr::otfs {

/*!
 * \brief The kind and the extent of a delay-Doppler map.
 *
 * Rows are Doppler bins, ascending, and columns are delay bins. A margin surrounds the cells
 * that are reported, so that a target on the rim has real neighbours. An "exact" map may be
 * smaller or larger than the grid. A "circular" one is at most the grid, and its margin wraps.
 */
class OTFS_API window
{
public:
    static constexpr int margin = 3;

    //! The extent defaults to the grid's: M delay bins, and N/2 Doppler bins each way.
    //! \throws std::invalid_argument for an extent that the frame cannot give
    explicit window(const otfs::frame& frame,
                    const std::string& map = "exact",
                    std::optional<double> max_range_m = std::nullopt,
                    std::optional<double> max_speed_mps = std::nullopt);

    const otfs::frame& frame() const { return d_frame; }
    bool circular() const { return d_circular; }
    std::string map() const { return d_circular ? "circular" : "exact"; }
    double max_range_m() const { return d_max_range_m; }
    double max_speed_mps() const { return d_max_speed_mps; }

    int rows() const { return d_rows; }
    int cols() const { return d_cols; }
    int map_len() const { return d_rows * d_cols; }
    //! Delay of column 0.
    int first_delay_bin() const { return -margin; }
    //! Doppler of row 0.
    int first_doppler_bin() const { return d_first_doppler_bin; }

    bool contains(double range_m, double velocity_mps) const;

private:
    otfs::frame d_frame;
    bool d_circular;
    double d_max_range_m;
    double d_max_speed_mps;
    int d_rows;
    int d_cols;
    int d_first_doppler_bin;
};

} // namespace gr::otfs
