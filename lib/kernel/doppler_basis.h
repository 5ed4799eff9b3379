// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/otfs/window.h>

#include <vector>

namespace gr::otfs::kernel {

/*!
 * The Doppler rotation inside one slot, as a weighted sum of a few tones that all rows share.
 * Each tone sits on a bin of the slot's FFT, so applying it only shifts the spectrum.
 */
struct doppler_basis {
    int fft_len;
    std::vector<int> shifts;                  //!< in FFT bins, ascending
    std::vector<std::vector<double>> weights; //!< [tone][row], phases taken at the slot's middle
};

//! The fewest tones that keep the map's mean error power under `tolerance_db`.
doppler_basis fit_doppler_basis(const window& window, double tolerance_db);

} // namespace gr::otfs::kernel
