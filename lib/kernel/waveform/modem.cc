// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/waveform/modem.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

bool slots_touch(const frame& frame) { return frame.slot_len() == frame.delay_bins(); }

// Long enough runs of each row to read at speed, and few enough to stay in the cache.
int block_cols(const frame& frame)
{
    const int wanted = std::min(frame.delay_bins(), std::max(16384 / frame.doppler_bins(), 1));
    return whole_tiles(wanted);
}

} // namespace

modem::modem(const frame& frame)
    : d_frame(frame),
      d_fft(frame.doppler_bins()),
      d_block_cols(block_cols(frame)),
      d_block(size_t(odd_tiles(d_block_cols)) * d_fft.len())
{
}

void modem::transform(rows_out out, rows_in in, direction way)
{
    const planar_rows block{ d_block.at(), odd_tiles(d_block_cols) };
    const planar_rows turned = way == direction::forward ? block : block.swapped();
    const auto unitary = static_cast<float>(1 / std::sqrt(d_fft.len()));
    for (int first = 0; first < d_frame.delay_bins(); first += d_block_cols) {
        const int cols = std::min(d_block_cols, d_frame.delay_bins() - first);
        for (int row = 0; row < d_fft.len(); ++row) {
            split(block[row], in[row] + first, cols);
            zero(block[row] + cols, whole_tiles(cols) - cols);
        }
        for (int col = 0; col < cols; col += tile_width)
            d_fft.forward(turned + col, turned + col);
        for (int row = 0; row < d_fft.len(); ++row)
            join(out[row] + first, block[row], cols, unitary);
    }
}

void modem::modulate(const cfloat* grid, cfloat* signal)
{
    const int prefix_len = d_frame.prefix_len();
    transform({ signal + prefix_len, d_frame.slot_len() },
              { grid, d_frame.delay_bins() },
              direction::inverse);

    const int repeated = slots_touch(d_frame) ? d_frame.grid_len() : d_frame.delay_bins();
    for (int start = 0; start < d_frame.frame_len(); start += prefix_len + repeated)
        std::copy_n(signal + start + repeated, prefix_len, signal + start);
}

void modem::demodulate(const cfloat* signal, cfloat* grid)
{
    transform({ grid, d_frame.delay_bins() },
              { signal + d_frame.prefix_len(), d_frame.slot_len() },
              direction::forward);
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
