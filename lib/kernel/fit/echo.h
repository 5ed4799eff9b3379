// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/antenna_array.h"

#include <array>
#include <bitset>
#include <vector>

namespace gr::otfs::kernel {

/*!
 * One scatterer's echo, in bins. With t the time from the frame's middle, in Doppler periods:
 *
 *     gain * s(t - delay - slide * t) * e^(j2 pi (doppler * t + chirp * t^2 / 2))
 *
 * An antenna hears that times the array's steering for `direction`, and times 1 + its error.
 */
struct echo {
    double delay = 0;
    double doppler = 0;
    cdouble gain = 0;
    double chirp = 0; //!< from acceleration
    double slide = 0; //!< from range migration, or a sample clock that is off
    double direction = 0;
    antenna_vector array_errors{};
};

//! What is differentiated, besides time.
enum derivative { no_derivative, by_delay, by_direction };

//! A real unknown of an echo. The echo's derivative by it is factor * t^time_power times the
//! echo, or times one of its derivatives.
struct echo_parameter {
    double echo::*value; //!< null for the parts of the gain, whose derivatives leave the gain out
    int time_power;
    kernel::derivative derivative;
    cdouble factor;
    double max_step; //!< over which the echo is still nearly linear in it
    double max_size; //!< 0 for no limit
};

enum echo_parameter_index {
    gain_re,
    gain_im,
    delay_bins,
    doppler_bins,
    chirp_bins,
    slide_bins,
    direction_bins
};

constexpr std::array<echo_parameter, 7> echo_parameters{ {
    { nullptr, 0, no_derivative, { 1, 0 }, 0, 0 },
    { nullptr, 0, no_derivative, { 0, 1 }, 0, 0 },
    { &echo::delay, 0, by_delay, { 1, 0 }, 0.3, 0 },
    { &echo::doppler, 1, no_derivative, { 0, 2 * pi }, 0.3, 0 },
    { &echo::chirp, 2, no_derivative, { 0, pi }, 2, 8 },
    { &echo::slide, 1, by_delay, { 1, 0 }, 0.5, 1.5 },
    { &echo::direction, 0, by_direction, { 1, 0 }, 0.3, 0 },
} };

using parameter_set = std::bitset<echo_parameters.size()>;
//! Gain, delay and Doppler, which every echo has.
constexpr parameter_set point_parameters(0b1111);
//! Chirp and slide, which an echo gets where they pay.
constexpr parameter_set motion_parameters(0b110000);

//! The response of the radio's own filters, which all echoes share.
struct shared_filter {
    //! How far a tap can lie from an echo's peak, in bins.
    static constexpr int reach = 112;

    struct tap {
        int half_bins; //!< its delay
        cdouble gain;
    };

    std::vector<tap> taps; //!< none for a flat response
    //! The share of it that lies in the receiver, where each echo meets it shifted by its Doppler.
    double receive_share = 1;
    double parameter_count = 0; //!< that it is priced at
};

} // namespace gr::otfs::kernel
