// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/waveform/modem.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

bool slots_touch(const frame& frame) { return frame.slot_len() == frame.delay_bins(); }

} // namespace

modem::modem(const frame& frame)
    : d_frame(frame),
      d_scale(static_cast<float>(1 / std::sqrt(frame.doppler_bins()))),
      d_to_slots(frame.doppler_bins(),
                 frame.delay_bins(),
                 frame.delay_bins(),
                 frame.slot_len(),
                 direction::inverse),
      d_to_doppler(frame.doppler_bins(),
                   frame.delay_bins(),
                   frame.slot_len(),
                   frame.delay_bins(),
                   direction::forward)
{
}

void modem::modulate(const cfloat* grid, cfloat* signal)
{
    const int prefix_len = d_frame.prefix_len();
    d_to_slots.run(grid, signal + prefix_len, d_scale);

    const int repeated = slots_touch(d_frame) ? d_frame.grid_len() : d_frame.delay_bins();
    for (int start = 0; start < d_frame.frame_len(); start += prefix_len + repeated)
        std::copy_n(signal + start + repeated, prefix_len, signal + start);
}

void modem::demodulate(const cfloat* signal, cfloat* grid)
{
    d_to_doppler.run(signal + d_frame.prefix_len(), grid, d_scale);
}

double body_energy(const frame& frame, const cfloat* signal)
{
    if (slots_touch(frame))
        return energy(signal + frame.prefix_len(), frame.grid_len());
    double total = 0;
    for (int slot = 0; slot < frame.doppler_bins(); ++slot)
        total += energy(signal + frame.body_start(slot), frame.delay_bins());
    return total;
}

} // namespace gr::otfs::kernel
