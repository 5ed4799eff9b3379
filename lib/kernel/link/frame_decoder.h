// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/span.h"
#include "kernel/link/block_decoder.h"
#include "kernel/link/channel_estimator.h"
#include "kernel/link/equaliser.h"
#include "kernel/waveform/modem.h"

namespace gr::otfs::kernel {

/*!
 * \brief Receives aligned frames of the link: estimates the channel, equalises and decodes.
 *
 * The first round fits the channel to the pilot alone. While a CRC fails, each further round fits
 * it to the data as well, and cancels what the decoder has made of that. From frame to frame it
 * keeps the noise's power and the channel's scattering function.
 *
 * `received` is a frame with `margin` samples before and after it.
 */
class frame_decoder
{
public:
    static constexpr int margin = padded_signal::margin;

    explicit frame_decoder(const frame& frame);

    //! Estimates the channel from the pilot alone, and returns whether the pilot is there.
    bool sound(span<const cfloat> received);
    //! Decodes the frame, if it returns that the pilot is there.
    //! \param refit whether a frame that the first round decodes improves the estimates too
    bool decode(span<const cfloat> received, bool refit = true);
    //! Decodes with a channel that is given, knot by tap, and not estimated.
    bool decode(span<const cfloat> received, span<const cfloat> taps, double noise_power);

    void forget();
    void advance(int taps) { d_estimator.advance(taps); }

    // The last frame's results. Channel and cells are those of the frame scaled to unit power.
    const block_decoder& blocks() const { return d_blocks; }
    const delay_line& channel() const { return d_channel; }
    const channel_estimator::cells& cells() const { return d_estimator.measured(); }
    double received_power() const { return d_received_power; }
    double noise_power() const { return d_noise_power; }
    //! The equalised symbols, without the pilot.
    const samples& symbols() const { return d_symbols; }
    float symbol_noise_power() const { return d_symbol_noise; }
    //! The grid that was sent, if blocks().complete().
    const samples& known_grid() const { return d_known_grid; }
    int rounds() const { return d_rounds; }

private:
    bool load(span<const cfloat> received);
    void take_feedback();
    void fit_known();
    void fit_unknown_too();
    void equalise(float noise_power);
    bool is_worth_a_round() const;
    bool run_rounds(bool estimating, bool refit = true);
    float residual_power();
    float unknown_power() const;

    frame d_frame;
    block_decoder d_blocks;
    modem d_modem;
    delay_line d_channel;
    channel_estimator d_estimator;
    equaliser d_equaliser;
    channel_score d_score;
    padded_signal d_received, d_known, d_residual;
    planar d_pilot; // as d_known
    samples d_known_grid, d_signal, d_symbols;
    double d_received_power = 0, d_noise_power = 0, d_decoded_noise_power = 0;
    // From here on, powers are those of the frame scaled to unit power.
    float d_pilot_energy = 0, d_known_energy = 0, d_noise = 0, d_measured_noise = 0,
          d_symbol_noise = 0;
    int d_rounds = 0;
};

} // namespace gr::otfs::kernel
