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

    //! Returns nothing if the maps show that the frame held NaN or Inf.
    //! \param maps one for each antenna, centred
    //! \param mapper the correlator that made them, if it is at hand
    std::optional<report> estimate(const radar_frame& frame,
                                   span<const cfloat> maps,
                                   const detections& found,
                                   correlator* mapper = nullptr);

    //! Changes the option `map_view`.
    void set_map_view(const std::string& name);
    //! The map that this option asks for, given the maps and the report of the last estimate().
    const cfloat* shown_map(span<const cfloat> maps, const report& found);

private:
    enum class method { refined, difference, integer };

    report read_cells(const radar_frame& frame, const cfloat* maps, const detections& found) const;
    refiner& begin_refining(const radar_frame& frame,
                            const cfloat* maps,
                            const detections& found,
                            correlator* mapper);

    window d_window;
    method d_method;
    receiver_options d_options;
    std::optional<window> d_wider_window;
    std::unique_ptr<refiner> d_air, d_ideal;
    std::unique_ptr<refiner> d_wider; // made when it is first needed
    refiner* d_last_refiner = nullptr;
    samples d_shown, d_centring;
};

} // namespace gr::otfs::kernel
