// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/clutter_span.h"
#include "kernel/clean/distortion.h"
#include "kernel/clean/outside_echoes.h"
#include "kernel/dsp/fractional_delay.h"

namespace gr::otfs::kernel {

/*!
 * Cancels what is made of the signal sent, in one joint fit: static paths and DC, their mirror
 * image, the amplifier's distortion, and echoes.
 *
 * All receive channels share the basis signals, and each has its own gains. An offer_*() looks at
 * the residual without its interference, and returns whether it gave the fit more basis signals.
 */
class canceller
{
public:
    //! \param window if it is not known, no echo counts as outside
    //! \param paths_only looks for neither distortion nor echoes
    canceller(const frame& frame,
              const std::optional<window>& window,
              int clutter_bins,
              bool paths_only);

    basis_fit& fit() { return d_fit; }
    bool models_amplifier() const { return !d_amplifiers.empty(); }
    bool has_outside_echoes() const { return !d_echo_groups.empty(); }
    bool has_basis() const
    {
        return d_span.active || has_outside_echoes() || !d_dominant_groups.empty();
    }

    //! Starts with the static paths alone. The frame must last until the next call.
    void begin(const radar_frame& frame);

    bool offer_mirror_image(const channels_in& weighed);
    //! A quick look, which offer_distortion() need only follow if it sees any.
    bool sees_distortion(const channels_in& weighed);
    bool offer_distortion(const channels_in& weighed);
    //! \param dominant_too offers the echoes on the map first, if they make most of the residual
    bool offer_echoes(const channels_in& weighed, bool dominant_too);

    bool subtracted_dominant_echoes() const;
    //! Writes all that was subtracted of them, and forgets their gains.
    void restore_dominant_echoes(const channels_out& echoes);
    //! Takes out of `echoes` the static paths that fit `weighed`.
    void
    cancel_static_part(const channels_in& weighed, double kept_share, const channels_out& echoes);

    //! Channel after channel, each with the same delays.
    std::vector<static_path> static_paths() const;
    //! The energy that was subtracted, over all channels.
    double static_energy() const;
    double distortion_energy() const;
    double outside_energy() const;

private:
    span<cfloat> half_samples(const radar_frame& frame, int delay);
    Eigen::MatrixXd path_powers() const;
    int strongest_channel() const;
    int leakage_lag(int channel) const;
    std::vector<int> strong_lags() const;
    bool holds_mirror_image(span<const cfloat> weighed, int lag) const;
    int add_echo(const outside_echo& echo);
    bool offer_outside_echoes(span<const cfloat> weighed);
    bool offer_dominant_echoes(span<const cfloat> weighed);

    int d_frame_len, d_clutter_bins;
    double d_doppler_bin_cycles;
    bool d_sinc_pulses;
    clutter_span d_span;
    basis_fit d_fit;
    std::optional<half_sampler> d_sampler;
    std::optional<outside_echoes> d_outside;
    std::vector<distortion_model> d_amplifiers;

    // Of the frame in hand:
    const radar_frame* d_frame = nullptr;
    std::vector<basis_signal> d_static;
    std::optional<int> d_mirror_group, d_distortion_group;
    std::vector<int> d_echo_groups, d_dominant_groups;
    signal_pool d_signals;
    samples d_padded;
};

} // namespace gr::otfs::kernel
