// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/planar_fft.h"
#include "kernel/link/delay_line.h"

namespace gr::otfs::kernel {

/*!
 * \brief A linear MMSE equaliser for a channel that changes slowly against its own length.
 *
 * Round each knot it filters by FFT as if the channel stood still, and it cross-fades from knot to
 * knot. An OTFS symbol is spread over the whole frame and band, so all symbols see one mean gain.
 */
class equaliser
{
public:
    explicit equaliser(int len);

    /*!
     * Writes channel.len() samples, and returns their gain μ on the unknown signal. Divided by μ
     * they are unbiased, with an error of 1/μ - 1 times that signal's power.
     * \param noise_ratio the noise's power over the unknown signal's, as it was sent
     */
    float run(const delay_line& channel, padded_signal& received, float noise_ratio, cfloat* out);

    /*!
     * The score of the channel, when the unknown signal is taken as Gaussian. It weighs up the
     * channel's fades, where that signal interferes little, and it also learns from its spectrum.
     * \param residual what `channel` leaves of the received signal, given `known`
     */
    void score(const delay_line& channel,
               padded_signal& residual,
               padded_signal& known,
               float unknown_power,
               float noise_ratio,
               channel_score& score);

private:
    void transform(const delay_line& channel, padded_signal& received, int knot);
    void fade_in_and_out(const delay_line& channel, int knot, planar_ptr out);

    planar_fft d_fft;
    planar d_taps, d_response, d_spectrum, d_filtered;
    padded_signal d_whitened, d_expected;
    std::vector<tap_row> d_filters; // at each knot, the equaliser's taps, reversed and conjugated
};

} // namespace gr::otfs::kernel
