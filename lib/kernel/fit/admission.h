// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/joint_fit.h"
#include "kernel/fit/peak_search.h"
#include "kernel/receiver_options.h"

namespace gr::otfs::kernel {

//! What a search knows of the frame in hand.
struct search_conditions {
    double cell_noise = 0; //!< if the samples' residual is white
    double threshold = 0;  //!< over the noise
    double offset_bins = 0;
    //! If given, the only places where targets are looked for.
    const std::vector<echo>* detected = nullptr;
    //! Admits a single echo, for signals whose sidelobes are too high to trust the map.
    bool one_at_a_time = false;
    const window* shown = nullptr; //!< whose echoes are reported; the map may be wider
};

//! Turns the peaks of a hypothesis's residual into echoes, unless they are sidelobes, aliases or
//! errors of the array.
class admission
{
public:
    struct outcome {
        bool changed = false;
        bool waiting = false; //!< a peak was left for after the next pass over the samples
    };

    admission(map_model& model,
              const clutter_space& clutter,
              joint_fit& fit,
              peak_search& peaks,
              const receiver_options& options);

    outcome admit(hypothesis& fit, const search_conditions& given, size_t max_echoes);

    //! What the other echoes may leave at one, by the error that the user declared for the pulse.
    double pulse_error_power(const hypothesis& fit, const echo& at) const;

private:
    std::vector<echo> find_peaks(const hypothesis& fit, const search_conditions& given);
    bool is_sidelobe(const hypothesis& fit, const echo& peak, const echo& source) const;
    bool absorb_as_array_error(hypothesis& fit, const echo& peak);
    echo best_beyond_edge(const hypothesis& fit, const echo& peak);
    std::pair<antenna_vector, double> match(const hypothesis& fit, const map_response& response);

    map_model& d_model;
    const clutter_space& d_clutter;
    joint_fit& d_fit;
    peak_search& d_peaks;
    size_t d_max_targets;
    double d_pulse_error;
};

} // namespace gr::otfs::kernel
