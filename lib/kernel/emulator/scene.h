// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"
#include <gnuradio/otfs/frame.h>
#include <gnuradio/otfs/target.h>

#include <cstdint>
#include <optional>
#include <vector>

namespace gr::otfs::kernel {

//! One echo during one frame.
struct path {
    double delay_bins;
    double doppler_bins;
    cdouble gain; //!< at the frame's first sample
};

//! Targets and noise in physical units, turned into paths frame by frame.
class scene
{
public:
    scene(const frame& frame,
          const std::vector<target>& targets,
          std::optional<double> snr_db,
          bool moving,
          double reference_range_m,
          uint64_t seed);

    //! The targets start from where they are given, at the next frame.
    void set_targets(const std::vector<target>& targets);
    void set_snr_db(std::optional<double> snr_db);

    std::vector<path> paths(uint64_t frame_index);
    //! Adds the noise that belongs to samples `first` onward.
    void add_noise(cfloat* signal, int count, uint64_t first) const;

private:
    frame d_frame;
    bool d_moving;
    double d_reference_range_m;
    uint64_t d_seed;
    double d_noise_power = 0;
    std::vector<target> d_targets;
    std::optional<uint64_t> d_start_frame;
};

} // namespace gr::otfs::kernel
