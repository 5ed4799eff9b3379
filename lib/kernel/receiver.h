// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/correlator.h"
#include "kernel/fit/estimator.h"

namespace gr::otfs::kernel {

class cleaner;

//! The whole chain from a frame to a report, with no state from frame to frame.
class receiver
{
public:
    //! \param positions_m of the antennas; none for a single one
    receiver(const otfs::window& window,
             const receiver_options& options,
             const std::vector<double>& positions_m = {});
    ~receiver();

    //! That of the map, whose frame is frames() of the given one, end to end.
    const otfs::window& window() const { return d_window; }
    int frames() const { return d_frames; }

    int antennas() const { return d_array.size(); }

    void set_map_view(const std::string& name) { d_estimator.set_map_view(name); }
    void set_pfa(double pfa) { d_cfar.set_pfa(pfa); }

    //! Takes frames() consecutive frames as one, and the single frame that was sent before them.
    //! Returns nothing if they hold NaN or Inf.
    std::optional<report> process(radar_frame frame);
    //! Of the last frame that gave a report.
    const cfloat* map(const report& found) { return d_estimator.shown_map(d_maps, found); }
    //! The last frame as it was fitted; valid while the samples that were given are.
    const radar_frame& cleaned() const { return d_frame; }

private:
    span<const cfloat> lengthened(span<const cfloat> previous_tx);
    void locate(report& found) const;
    std::optional<report> fit(const radar_frame& frame, const std::vector<int>& dead);
    radar_frame without(radar_frame frame, const std::vector<int>& dead);

    otfs::window d_window;
    int d_frames;
    std::vector<double> d_transmitter_m;
    samples d_previous_tx;
    antenna_array d_array;
    antenna_array d_live = antenna_array::single(); // the array without d_dead
    std::vector<int> d_dead;
    radar_frame d_frame;
    cfar d_cfar;
    estimator d_estimator;
    correlator d_correlator;
    std::unique_ptr<cleaner> d_cleaner;
    samples d_maps; // of the live antennas, in the last frame that gave a report
    samples d_next_maps;
};

} // namespace gr::otfs::kernel
