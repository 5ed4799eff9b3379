// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/cfar.h"
#include "kernel/fit/echo_model.h"

#include <memory>
#include <optional>

namespace gr::otfs::kernel {

class refiner;

//! Turns a frame's detections into targets; see gr::otfs::estimator for the parameters.
class estimator
{
public:
    estimator(const window& window,
              const std::string& method,
              int max_targets,
              const std::string& channel,
              std::optional<double> pulse_error_db);
    ~estimator();

    //! Whether estimate() reads the frames, or only the map.
    bool needs_frames() const { return d_method == method::refined; }

    //! Returns nothing if the map shows that the frame held NaN or Inf.
    std::optional<report> estimate(const cfloat* map,
                                   const detections& found,
                                   const frame_pair& frames,
                                   const frame_info& info);

private:
    enum class method { refined, difference, integer };

    report read_cells(const cfloat* map, const detections& found, const frame_info& info) const;
    report refine(const cfloat* map,
                  const detections& found,
                  const frame_pair& frames,
                  const frame_info& info);

    window d_window;
    method d_method;
    size_t d_max_targets;
    double d_pulse_error_db;
    std::optional<window> d_wider_window;
    std::unique_ptr<refiner> d_air, d_ideal;
    std::unique_ptr<refiner> d_wider; // made when it is first needed
};

} // namespace gr::otfs::kernel
