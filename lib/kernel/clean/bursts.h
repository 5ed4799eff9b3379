// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/channels.h"
#include "kernel/clean/cleaning.h"
#include "kernel/clean/levels.h"

namespace gr::otfs::kernel {

//! Finds the stretches of a frame whose power neither noise nor an echo of what was sent explains.
class burst_finder
{
public:
    static constexpr int block_len = 32;

    //! \param longest_delay of the echoes that must be spared, in samples
    burst_finder(int slot_len, int longest_delay);

    void begin(span<const cfloat> tx);
    //! Returns ranges of whole blocks, ascending and apart. A blank costs every channel, so it is
    //! their summed power that counts.
    //! \param long_only spares what may be the peaks of an amplifier's distortion
    std::vector<sample_range> find(const channels_in& received, bool long_only);
    //! Whether the last find() saw any block stand out of the mean, long burst or not.
    bool uneven() const { return d_uneven; }

private:
    void measure_sent(int blocks);
    profile expected_power(const profile& received, double& ratio);

    int d_slot_blocks, d_delay_blocks;
    bool d_uneven = false;
    span<const cfloat> d_tx;
    // Of what was sent:
    profile d_weights;  // of the blocks that levels are taken from; empty until a frame needs them
    profile d_envelope; // how far echoes may lift each block over that level
    bool d_pulsed = false;
    std::vector<profile> d_powers; // of each channel
};

} // namespace gr::otfs::kernel
