// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/planar_fft.h"
#include <gnuradio/otfs/frame.h>

namespace gr::otfs::kernel {

//! The unitary map between a grid and a frame: s[nM + l] = N^-1/2 sum_k X[k,l] e^(j2 pi nk/N).
class modem
{
public:
    explicit modem(const frame& frame);

    //! grid_len symbols in, frame_len samples out.
    void modulate(const cfloat* grid, cfloat* signal);
    //! frame_len samples in, grid_len symbols out.
    void demodulate(const cfloat* signal, cfloat* grid);

private:
    void transform(rows_out out, rows_in in, direction way);

    frame d_frame;
    column_fft d_fft;
    int d_block_cols; // transformed at a time
    planar d_block;
};

//! The energy of a frame without its prefixes.
double body_energy(const frame& frame, const cfloat* signal);

} // namespace gr::otfs::kernel
