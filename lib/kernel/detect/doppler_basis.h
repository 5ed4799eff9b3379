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
    //! How far the FFT may fall short of a slot and its lags. With that, the usual window of M
    //! delays and their margins takes 2 M points, not 2.5 M, and the few wrapped terms are mended.
    static constexpr int max_overflow = 2 * window::margin;

    int fft_len;
    std::vector<int> shifts;                  //!< in FFT bins, ascending
    std::vector<std::vector<double>> weights; //!< [tone][row], phases taken at the slot's middle
};

//! The fewest tones that keep the map's mean error power under `tolerance_db`.
doppler_basis fit_doppler_basis(const window& window, double tolerance_db);

} // namespace gr::otfs::kernel
