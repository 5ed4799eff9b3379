// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/cleaning.h"
#include <gnuradio/otfs/frame.h>

namespace gr::otfs::kernel {

/*!
 * Takes out of a residual what unknown frames ring into this one.
 *
 * A sinc's tails reach every sample of the stream, but from afar they only add a slowly changing
 * tone at the band's edge, which each echo shifts by its Doppler. Fitting that tone and its slope
 * costs two unknowns an echo, and stands for all the frames that the model does not have.
 *
 * \param residual frame_len samples; only those `kept` change
 * \param tone frame_len samples of working space
 */
void remove_band_edge(const frame& frame,
                      const std::vector<sample_range>& kept,
                      double doppler,
                      cfloat* residual,
                      cfloat* tone);

} // namespace gr::otfs::kernel
