// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/planar.h"

#include <array>
#include <vector>

namespace gr::otfs::kernel {

//! One frame's signal, with zeros or its neighbours' samples on both sides.
struct padded_signal {
    static constexpr int margin = 128;

    explicit padded_signal(int len) : parts(len + 2 * margin) {}
    //! Sample `index` of the frame, which may lie in a margin.
    planar_ptr at(int index) { return parts.at(margin + index); }

    planar parts;
};

//! A channel's complex gains at whole delays: all real parts, then all imaginary parts.
struct alignas(64) tap_row {
    static constexpr int count = 48;
    static constexpr int first_delay = -16;

    std::array<float, size_t(2) * count> parts{};

    cfloat get(int tap) const { return { parts[tap], parts[count + tap] }; }
    void set(int tap, cfloat gain) { parts[tap] = gain.real(), parts[count + tap] = gain.imag(); }
};

/*!
 * \brief A channel that changes within the frame: y[t] = sum_l h[t, l] x[t - l].
 *
 * The taps are given at knots, one each `hop` samples from the frame's first, and are joined by
 * straight lines.
 */
struct delay_line {
    static constexpr int hop = 64;

    explicit delay_line(int frame_len) : knots((frame_len + hop - 1) / hop + 1) {}

    int hops() const { return int(knots.size()) - 1; }
    int len() const { return hops() * hop; }
    //! The mean power that comes out for a unit power in.
    float gain() const;
    //! residual = received - this channel's output for `sent`, margins included
    void subtract(padded_signal& received, padded_signal& sent, padded_signal& residual) const;

    std::vector<tap_row> knots;
};

//! How a frame says that a delay_line should change: gradients / curvature, a Newton step.
struct channel_score {
    explicit channel_score(int hops) : gradients(hops) {}

    std::vector<tap_row> gradients; //!< of the likelihood, for each hop
    float curvature = 1;            //!< summed over the frame
    float variance = 0;             //!< of the step, for a tap that is constant over the frame
};

//! For each hop and delay l, the sum of received[t] conj(sent[t - l]).
void correlate_hops(padded_signal& received, padded_signal& sent, std::vector<tap_row>& sums);

} // namespace gr::otfs::kernel
