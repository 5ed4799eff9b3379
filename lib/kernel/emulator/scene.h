// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/emulator/body.h"
#include <gnuradio/otfs/frame.h>
#include <gnuradio/otfs/target.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

namespace gr::otfs::kernel {

//! One echo during one frame.
struct path {
    double delay_bins;
    double doppler_bins;
    cdouble gain; //!< at the frame's first sample
    antenna_line::phases heard;
};

//! One target that follows its range, during one frame.
struct mover {
    std::shared_ptr<const body> shape;
    echo_path route;
    double start_s; //!< the frame's first sample, on the body's clock
    cdouble fluctuation;
    double reference_range_m;

    //! The gain that all its scatterers share.
    cdouble gain_at(double time_s, double wavelength_m) const;
};

//! Targets and noise in physical units, turned into paths frame by frame.
class scene
{
public:
    //! The last two are as gr::otfs::channel has them.
    scene(const frame& frame,
          const std::vector<target>& targets,
          std::optional<double> snr_db,
          bool moving,
          double reference_range_m,
          uint64_t seed,
          const std::vector<double>& positions_m = {},
          const std::vector<double>& transmitter_m = {});

    const antenna_line& antennas() const { return d_antennas; }

    //! The targets start from where they are given, at the next frame.
    void set_targets(const std::vector<target>& targets);
    void set_snr_db(std::optional<double> snr_db);

    //! Refuses targets that move within a frame, now and later, for a channel that has none.
    void allow_only_paths();

    //! The plain points.
    std::vector<path> paths(uint64_t frame_index);
    //! All the other targets.
    std::vector<mover> movers(uint64_t frame_index);
    //! Adds each antenna's noise that belongs to samples `first` onward.
    void add_noise(const antenna_rows& signals, int count, uint64_t first) const;

private:
    double elapsed_s(uint64_t frame_index);
    uint64_t target_seed(size_t index) const;
    cdouble fluctuation(size_t index, uint64_t frame_index) const;

    frame d_frame;
    bool d_moving;
    double d_reference_range_m;
    uint64_t d_seed;
    antenna_line d_antennas;
    std::vector<double> d_transmitter_m;
    double d_noise_power = 0;
    bool d_paths_only = false;
    std::vector<target> d_targets;
    std::vector<echo_path> d_routes;
    std::vector<std::shared_ptr<const body>> d_bodies; // null for a plain point
    std::optional<uint64_t> d_start_frame;
};

} // namespace gr::otfs::kernel
