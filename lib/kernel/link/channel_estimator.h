// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/link/delay_line.h"

namespace gr::otfs::kernel {

/*!
 * \brief Fits a delay_line to a frame.
 *
 * Each tap is a sum of cosines over the frame, half a Doppler bin apart. Each coefficient, a cell,
 * gets a Wiener gain from its mean power over the last frames: the channel's scattering function.
 * So a simple channel costs few parameters, and no delay or Doppler spread is assumed.
 */
class channel_estimator
{
public:
    static constexpr int cosines = 32;
    using cells = std::array<tap_row, cosines>;

    explicit channel_estimator(int hops);

    //! Begins a frame, from a channel of zero.
    void start_frame();
    /*!
     * Takes a step from the frame's estimate so far, and writes the result to `channel`.
     * \param share how much of the step to take
     */
    void refine(const channel_score& score, float share, delay_line& channel);
    //! Adds the frame's last measurement to the scattering function.
    void learn();
    void forget();
    //! Follows a step in the receiver's timing, by which every path comes `taps` earlier.
    void advance(int taps);

    //! The cells of the last refine(), before their Wiener gains.
    const cells& measured() const { return d_measured; }
    //! The strongest of them over their noise.
    float peak_snr() const { return d_peak_snr; }
    //! The expected squared error of the taps, summed over delay.
    float error_power() const { return d_error_power; }

private:
    using tap_powers = std::array<float, tap_row::count>;
    struct scattering {
        std::array<tap_powers, cosines> power{};
        float noise_variance = 0; //!< of a power, where there is no path
        int frames = 0;
    };

    tap_powers significant_powers(int index, float threshold) const;
    void shrink(float cell_noise, float share);

    std::vector<float> d_at_hops;  // cosine by hop
    std::vector<float> d_at_knots; // knot by cosine
    cells d_measured, d_estimate;
    scattering d_past, d_present;
    float d_peak_snr = 0, d_error_power = 0;
};

} // namespace gr::otfs::kernel
