// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/cfar.h"
#include "kernel/radar_frame.h"
#include "kernel/receiver_options.h"

#include <memory>
#include <optional>

namespace gr::otfs::kernel {

class correlator;
class refiner;

//! Turns a frame's detections into targets; see gr::otfs::estimator for the parameters.
class estimator
{
public:
    estimator(const window& window, const receiver_options& options);
    ~estimator();

    //! Whether estimate() reads the frames, or only the map.
    bool needs_frames() const { return d_method == method::refined; }

    //! Whether it reads the detections, or searches the map for itself.
    bool needs_detections() const { return !needs_frames() || d_options.detections_only; }

    //! Returns nothing if the map shows that the frame held NaN or Inf.
    //! \param mapper the correlator that made the map, if it is at hand
    std::optional<report> estimate(const radar_frame& frame,
                                   span<const cfloat> map,
                                   const detections& found,
                                   correlator* mapper = nullptr);

private:
    enum class method { refined, difference, integer };

    report read_cells(const cfloat* map, const detections& found, const frame_info& info) const;
    report refine(const radar_frame& frame,
                  const cfloat* map,
                  const detections& found,
                  correlator* mapper);

    window d_window;
    method d_method;
    receiver_options d_options;
    std::optional<window> d_wider_window;
    std::unique_ptr<refiner> d_air, d_ideal;
    std::unique_ptr<refiner> d_wider; // made when it is first needed
};

} // namespace gr::otfs::kernel
