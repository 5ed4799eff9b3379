// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstdint>

namespace gr::otfs::kernel {

//! The taps that read a signal anywhere between its half samples, with an error under -70 dB.
struct interpolation {
    static constexpr int length = 12;

    //! Cheap enough for a place that changes with every sample.
    explicit interpolation(double half_steps);

    int64_t first; //!< the half sample that the first tap reads
    std::array<float, length> taps;
};

} // namespace gr::otfs::kernel
