// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/bursts.h"
#include "kernel/clean/gap_filler.h"
#include "kernel/clean/ringing.h"
#include "kernel/clean/tones.h"
#include "kernel/clean/zero_phase_filter.h"
#include <gnuradio/otfs/frame.h>

namespace gr::otfs::kernel {

/*!
 * Blanks bursts and notches tones. Each hides the other, so every run() on a frame starts from what
 * the last one found, and decides anew. All channels get the same blanks and notches.
 */
class excision
{
public:
    //! \param longest_delay,fastest_cycles bound the echoes that must not be taken for interference
    //! \param ringing is taken out of the `valid` samples once they are free of interference
    excision(const frame& frame,
             int longest_delay,
             double fastest_cycles,
             sample_range valid,
             const ringing_remover& ringing);

    //! \param blanked what is zero in the frame already
    void begin(span<const cfloat> tx, std::vector<sample_range> blanked);
    /*!
     * Returns the residual without its interference, which lasts until the next call.
     * \param long_bursts_only spares what may be the peaks of an amplifier's distortion
     */
    channels_in run(const channels_in& residual, bool long_bursts_only);

    //! Whether another run() on the same residual could find more.
    bool unsettled() const { return d_unsettled; }
    bool cut_anything() const { return !d_bursts.empty() || !d_gains.empty(); }
    //! Whether the last run() saw power that comes and goes, even too weak to cut out.
    bool uneven() const { return d_burst_finder.uneven(); }
    //! The bursts, with what was blanked from the start.
    std::vector<sample_range> blanked() const;
    const profile& gains() const { return d_gains; }

private:
    channels_in weigh(const channels_in& residual);
    void load(const channels_in& residual);
    void fill_gaps();
    void filter(span<const cfloat> residual, size_t channel);

    int d_frame_len;
    sample_range d_valid;
    const ringing_remover& d_ringing;
    burst_finder d_burst_finder;
    tone_finder d_tone_finder;
    zero_phase_filter d_filter;
    gap_filler d_filler;
    std::vector<sample_range> d_given, d_bursts;
    profile d_gains;
    bool d_unsettled = false;
    signal_pool d_signals;
    channels_out d_padded, d_inside; // the frame, with and without room for the filter at its ends
    samples d_in_bursts;
};

} // namespace gr::otfs::kernel
