// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/canceller.h"
#include "kernel/clean/excision.h"

namespace gr::otfs::kernel {

/*!
 * Takes out of a frame whatever would raise the map's floor.
 *
 * What is made of the signal sent is cancelled, and bursts and tones are cut out. A strong nuisance
 * hides the weaker ones, so the two steps take turns. But for the static paths, each costs only a
 * quick look unless it is there. A strong target hides them too, so once any is seen, such targets
 * are cancelled with the rest, and put back at the end.
 *
 * Every receive channel goes through the same linear operation, so an echo keeps its phases between
 * them, and one `cleaning` describes them all.
 */
class cleaner
{
public:
    //! \param window if it is not known, no echo counts as outside
    //! \param clutter_bins 0 leaves the static paths alone, with their image and distortion
    cleaner(const frame& frame, const std::optional<window>& window, int clutter_bins);
    cleaner(const cleaner&) = delete;

    //! Returns the cleaned frame, with as many channels as it was given. Its samples last until the
    //! next call, and may be those given.
    radar_frame clean(const radar_frame& frame);

private:
    void subtract_fit();
    channels_in weigh_residual(bool long_bursts_only);
    channels_in remove_nuisances();
    channels_in restore_dominant_echoes(const channels_in& left);
    double kept_share() const;
    void describe(frame_info& info, double received, const channels_in& left) const;

    int d_frame_len, d_clutter_bins;
    clutter_span d_span;
    sample_range d_fitted;
    canceller d_canceller;
    ringing_remover d_ringing;
    std::optional<excision> d_excision;

    // Of the frame in hand:
    signal_pool d_signals;
    channels_in d_residual; // follows the fit, and keeps its interference
    channels_out d_own;     // the same, once the fit has changed it; empty until then
};

} // namespace gr::otfs::kernel
