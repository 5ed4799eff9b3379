// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/map_model.h"

namespace gr::otfs::kernel {

/*!
 * The part of a map that says nothing of the echoes, and that the fit therefore projects out.
 *
 * One part is static: the paths that the canceller took out. The other is a real-valued phase on
 * those paths, from phase noise or shaking. That has equal sidebands, where a mover has one.
 * Each antenna has its own of both.
 */
class clutter_space
{
public:
    //! The sidebands taken out for each pattern, over the rows. Empty for a pattern not in use.
    using sidebands = std::vector<samples>;

    //! What a Gram matrix needs of one response, once the space is projected out.
    struct reduced {
        std::array<std::vector<cfloat>, 3> moving;   //!< down, less its static part
        std::array<std::vector<cfloat>, 3> mirrored; //!< that, reversed and conjugated
        std::array<cfloat, 3> static_part;           //!< of down
        std::array<std::vector<cfloat>, 2> beyond;   //!< across, less what the static paths span
        std::vector<std::array<cfloat, 3>>
            on_pattern; //!< for each derivative, on each phase pattern
    };

    explicit clutter_space(map_model& model) : d_model(model) {}

    void load(const std::vector<static_path>& paths, const samples& maps, double cell_noise);

    bool empty() const { return d_empty; }
    //! Zero sidebands for every phase pattern.
    sidebands all_patterns() const;

    int antenna_of(size_t pattern) const { return d_patterns[pattern].antenna; }

    //! Takes the space out of the maps, and adds the sidebands that they held to `taken`.
    void project(cfloat* maps, sidebands& taken) const;
    //! Puts one pattern's sidebands back into a map, and ends its use.
    void restore(cfloat* maps, sidebands& taken, size_t pattern) const;
    //! What the sidebands taken out would add to a map at an echo's place.
    cfloat taken_at(const echo& place, const sidebands& taken) const;

    reduced reduce(const map_response& response) const;

private:
    struct phase_pattern {
        int antenna;
        samples across;
    };

    cfloat* map_of(cfloat* maps, int antenna) const;
    void span_paths(const std::vector<double>& delays);
    samples static_response(double delay);
    samples strongest_path(const samples& all_paths);
    void add_tail(samples response);
    void add_pattern(int antenna, samples response, double least_share);
    void remove_static_paths(cfloat* across) const;

    map_model& d_model;
    bool d_empty = true;
    samples d_static_down;        // of unit energy, as all these are
    std::vector<double> d_delays; // of the paths, and
    samples d_band;               // the delay axis's weights, for which the next three were made
    std::vector<samples> d_responses;
    int d_static_cols = 0;                 // the first columns, which the paths span whole
    std::vector<samples> d_tails;          // and what else they span, orthogonal
    std::vector<phase_pattern> d_patterns; // orthogonal as real vectors
};

} // namespace gr::otfs::kernel
