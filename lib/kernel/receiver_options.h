// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <optional>
#include <string>
#include <vector>

// The one definition of the receiver's options. Python's keywords, the config's [receiver] table
// and `otfs evaluate` are made from it; docs/blocks.md says what each option does.
//
// The stage is the block that takes the option. An option with its stage's name is that block's
// `method`.
// clang-format off
#define OTFS_RECEIVER_OPTIONS(OPTION)                                                                                 \
    /*     stage      type                   name             default       allowed values */                         \
    OPTION(cfar,      double,                pfa,             1e-6,         between(1e-30, 0.5))                      \
    OPTION(cfar,      std::string,           cfar,            "ca",         among("ca", "os"))                        \
    OPTION(cfar,      int,                   guard_cells,     2,            between(0, 32))                           \
    OPTION(cfar,      int,                   training_cells,  4,            between(1, 64))                           \
    OPTION(estimator, std::string,           estimator,       "refined",    among("refined", "difference", "integer")) \
    OPTION(estimator, int,                   max_targets,     32,           between(1, 256))                          \
    OPTION(estimator, std::string,           channel,         "auto",       among("auto", "air", "ideal"))            \
    OPTION(estimator, std::optional<double>, pulse_error_db,  std::nullopt, between(-200, 0))                         \
    OPTION(canceller, int,                   clutter_bins,    0,            between(0, 512))                          \
    OPTION(estimator, bool,                  detections_only, false,        any())                                    \
    OPTION(estimator, double,                min_range_m,     0,            between(0, 1e9))                          \
    OPTION(estimator, std::string,           map_view,        "correlation", among("correlation", "residual", "restored"))   \
    OPTION(radar,     int,                   integrate_frames, 1,           between(1, 1024))                         \
    OPTION(radar,     bool,                  phase_followed,  false,        any())
// clang-format on

namespace gr::otfs::kernel {

//! A number's range, or a string's choices.
struct allowed_values {
    std::optional<std::pair<double, double>> range;
    std::vector<std::string> choices;

    static allowed_values any() { return {}; }
    static allowed_values between(double low, double high) { return { std::pair(low, high), {} }; }
    template <class... Words>
    static allowed_values among(Words... words)
    {
        return { std::nullopt, { words... } };
    }
};

struct receiver_options {
#define OTFS_MEMBER(stage, type, name, initial, allowed) type name = initial;
    OTFS_RECEIVER_OPTIONS(OTFS_MEMBER)
#undef OTFS_MEMBER
    //! A bistatic radar's transmitter: x and y in the receiver's plane. Empty if not known.
    std::vector<double> transmitter_m;

    //! Returns these options. \throws std::invalid_argument, naming one that is not allowed
    const receiver_options& checked() const;
};

//! Calls `visit(stage, name, value, allowed_values)` for each option.
template <class Options, class Visit>
void each_option(Options& options, Visit&& visit)
{
#define OTFS_VISIT(stage, type, name, initial, allowed)                                            \
    visit(#stage, #name, options.name, allowed_values::allowed);
    OTFS_RECEIVER_OPTIONS(OTFS_VISIT)
#undef OTFS_VISIT
}

} // namespace gr::otfs::kernel
