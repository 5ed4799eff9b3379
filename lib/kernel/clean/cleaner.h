// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/clutter_span.h"
#include "kernel/clean/distortion.h"
#include "kernel/clean/excision.h"
#include "kernel/clean/outside_echoes.h"
#include "kernel/dsp/fractional_delay.h"

#include <deque>

namespace gr::otfs::kernel {

/*!
 * Takes out of a frame whatever would raise the map's floor.
 *
 * What is made of the signal sent is cancelled, in one joint fit: static paths and DC, their mirror
 * image, the amplifier's distortion, and echoes outside the window. Bursts and tones are cut out.
 * A strong nuisance hides the weaker ones, so the two steps take turns. But for the static paths,
 * each costs only a quick look unless it is there. A strong target hides them too, so once any is
 * seen, such targets are cancelled with the rest, and put back at the end.
 */
class cleaner
{
public:
    //! \param window if it is not known, no echo counts as outside
    //! \param clutter_bins 0 leaves the static paths alone, with their image and distortion
    cleaner(const frame& frame, const std::optional<window>& window, int clutter_bins);
    cleaner(const cleaner&) = delete;

    //! Returns the cleaned frame. Its samples last until the next call, and may be those given.
    radar_frame clean(const radar_frame& frame);

private:
    void cancel_static_paths(const radar_frame& frame);
    span<const cfloat> remove_nuisances(const radar_frame& frame, span<const cfloat>& residual);
    bool offer_mirror_image(span<const cfloat> weighed);
    bool offer_distortion(span<const cfloat> tx, span<const cfloat> weighed);
    bool offer_outside_echoes(const radar_frame& frame, span<const cfloat> weighed);
    bool offer_dominant_echoes(const radar_frame& frame, span<const cfloat> weighed);
    int add_echo(const radar_frame& frame, const outside_echo& echo);
    span<const cfloat> restore_dominant_echoes(span<const cfloat> left);
    span<cfloat> new_signal();
    span<cfloat> half_samples(const radar_frame& frame, int delay);
    double kept_share() const;
    int leakage_lag() const;
    std::vector<int> strong_lags() const;
    std::vector<static_path> static_paths() const;
    void describe(frame_info& info,
                  span<const cfloat> rx,
                  span<const cfloat> residual,
                  span<const cfloat> left) const;

    int d_frame_len, d_clutter_bins;
    double d_doppler_bin_cycles;
    bool d_sinc_pulses;
    clutter_span d_span;
    sample_range d_fitted;
    basis_fit d_fit;
    std::optional<half_sampler> d_sampler;
    ringing_remover d_ringing;
    std::optional<excision> d_excision;
    std::optional<outside_echoes> d_outside;
    std::vector<distortion_model> d_amplifiers;

    // Of the frame in hand:
    std::vector<basis_signal> d_static;
    std::optional<int> d_mirror_group, d_distortion_group;
    std::vector<int> d_echo_groups, d_dominant_groups;
    std::deque<samples> d_signals;
    size_t d_signals_used = 0;
    samples d_padded, d_residual;
};

} // namespace gr::otfs::kernel
