// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/modem.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

bool slots_touch(const frame& frame) { return frame.slot_len() == frame.delay_bins(); }

} // namespace

modem::modem(const frame& frame)
    : d_frame(frame),
      d_to_slots(column_fft(frame.doppler_bins(), direction::inverse)),
      d_to_doppler(column_fft(frame.doppler_bins(), direction::forward))
{
}

void modem::modulate(const cfloat* grid, cfloat* signal)
{
    const int prefix_len = d_frame.prefix_len();
    transform(
        d_to_slots, { grid, d_frame.delay_bins() }, { signal + prefix_len, d_frame.slot_len() });

    const int repeated = slots_touch(d_frame) ? d_frame.grid_len() : d_frame.delay_bins();
    for (int start = 0; start < d_frame.frame_len(); start += prefix_len + repeated)
        std::copy_n(signal + start + repeated, prefix_len, signal + start);
}

void modem::demodulate(const cfloat* signal, cfloat* grid)
{
    transform(d_to_doppler,
              { signal + d_frame.prefix_len(), d_frame.slot_len() },
              { grid, d_frame.delay_bins() });
}

void modem::transform(fft& columns, rows_in in, rows_out out) const
{
    const int rows = columns.len(), width = columns.width();
    const auto scale = static_cast<float>(1 / std::sqrt(rows));
    for (int col = 0; col < d_frame.delay_bins(); col += width) {
        const int cols = std::min(width, d_frame.delay_bins() - col);
        copy_scaled({ columns.in(), width }, { in.data + col, in.stride }, 1, rows, cols);
        copy_scaled({ out.data + col, out.stride }, { columns.run(), width }, scale, rows, cols);
    }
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
