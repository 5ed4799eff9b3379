// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/doppler_basis.h"
#include "kernel/dsp/planar_fft.h"

namespace gr::otfs::kernel {

/*!
 * The delay-Doppler map of a received frame, scaled so that a unit target on the grid peaks at 1.
 *
 * exact:    V[k,l] = sum_t r[t] conj(s[t - l]) e^(-j2 pi k (t - l) / (N slot_len)) / E, over the
 *           slots' samples t, with s zero outside its own frame
 * circular: V[k,l] = sum_nm Y[n,m] conj(X[n - k, m - l]) / E
 *
 * Both correlate slot by slot in the frequency domain, and transform across the slots: over all
 * the frequencies, or, where a small window makes that cheaper, over its few lags.
 */
class correlator
{
public:
    //! An error of -30 dB scales the map's own floor, and costs a peak 0.01 dB.
    explicit correlator(const window& window, double tolerance_db = -30);

    //! Takes the frame that was sent, as frame_len samples.
    void set_reference(const cfloat* tx);
    //! frame_len samples in, map_len cells out.
    void correlate(const cfloat* rx, cfloat* map);
    //! The same with the phases that the estimators take; see phases.h.
    void correlate_centred(const cfloat* rx, cfloat* map);

private:
    void transform(const cfloat* rx, cfloat* map);
    void transform_slot(const cfloat* body, planar_ptr spectrum);
    void correlate_few_lags(const cfloat* rx, cfloat* map);
    void transform_received(const cfloat* rx);
    void transform_across_slots();
    void sum_wrapped_terms(const cfloat* rx);
    void transform_to_delays(cfloat* map);

    planar_rows tx_spectra() { return { d_tx_spectra.at(), d_stride }; }
    planar_rows spectra()
    {
        return { d_spectra.at(), d_few_lags ? odd_tiles(d_window.cols()) : d_stride };
    }
    planar_rows tile(size_t tone = 0)
    {
        return { d_tiles.at(tone * d_across.len() * tile_width), tile_width };
    }

    window d_window;
    doppler_basis d_basis;
    int d_lead;     // zeros before a received slot, so that column 0 lands on lag 0
    int d_overflow; // samples of a slot and its lags that wrap round the FFT
    int d_overhang; // bins repeated on each side of a received spectrum, for the shifts
    bool d_few_lags;
    std::ptrdiff_t d_stride;
    planar_fft d_along;
    column_fft d_across;
    planar d_tx_spectra;
    planar d_spectra; // the slots' spectra or few lags, and in their place then the rows'
    planar d_tiles, d_slot, d_segment, d_wrap_errors;
    std::vector<int> d_row_slots;
    samples d_weights; // for each row, one for each tone
    samples d_wrap_weights, d_centring;
};

} // namespace gr::otfs::kernel
