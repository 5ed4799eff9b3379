// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/fft.h"
#include "kernel/dsp/matrix_ops.h"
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
    frame d_frame;
    float d_scale;
    array_fft d_to_slots;
    array_fft d_to_doppler;
};

//! The energy of a frame without its prefixes.
double body_energy(const frame& frame, const cfloat* signal);

} // namespace gr::otfs::kernel
