// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/detect/doppler_basis.h"
#include "kernel/dsp/fft.h"
#include "kernel/dsp/matrix_ops.h"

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
    void transform_slot(const cfloat* body, cfloat* spectrum);
    void correlate_few_lags(const cfloat* rx, cfloat* map);
    void transform_received(const cfloat* rx);
    void transform_across_slots();
    rows_in mend_wrapped_terms(const cfloat* rx);
    void transform_to_delays(rows_in mends, cfloat* map);

    window d_window;
    doppler_basis d_basis;
    int d_lead;     // zeros before a received slot, so that column 0 lands on lag 0
    int d_overflow; // samples of a slot and its lags that wrap round the FFT
    int d_overhang; // bins repeated on each side of a received spectrum, for the shifts
    bool d_few_lags;
    std::ptrdiff_t d_stride;
    fft d_forward, d_slot_fft, d_delay_fft;
    samples d_tx_spectra, d_rx_spectra, d_map_spectra, d_slot_lags;
    std::vector<int> d_row_slots;
    std::vector<samples> d_weights;
    samples d_segment, d_wrap_errors, d_wrap_weights, d_centring;
    float d_scale = 0;
};

} // namespace gr::otfs::kernel
