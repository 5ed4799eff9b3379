// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/clutter_span.h"
#include "kernel/clean/ringing.h"
#include "kernel/dsp/fractional_delay.h"
#include "kernel/radar_frame.h"

#include <Eigen/Core>

namespace gr::otfs::kernel {

/*!
 * Removes from a frame its least-squares fit by DC and by static copies of what was sent, at any
 * delay up to clutter_bins, and then that fit's mirror image, which IQ imbalance makes.
 */
class clutter_canceller
{
public:
    clutter_canceller(const frame& frame, int clutter_bins);

    //! Returns the frame with its clutter gone, whose received samples lie in `out`.
    radar_frame cancel(const radar_frame& frame, span<cfloat> out);

private:
    double cancel(const cfloat* tx, const cfloat* rx, cfloat* out, cleaning& done);
    void load(const cfloat* tx);
    const cfloat* column(const cfloat* tx, int index) const;
    Eigen::VectorXcd correlate(const cfloat* signal);
    Eigen::MatrixXcd gram(const cfloat* tx);
    Eigen::VectorXcd column_sums(const cfloat* tx) const;
    void synthesise(const cfloat* tx, const Eigen::VectorXcd& weights);

    int d_frame_len;
    int d_clutter_bins;
    clutter_span d_span;
    int d_count; // samples that are fitted
    int d_lags;
    std::vector<int> d_half_lags; // columns at these lags less half a sample follow the whole ones
    half_sampler d_sampler;
    ringing_remover d_ringing;
    fft d_forward, d_inverse;
    int d_hop;
    samples d_padded, d_halves, d_tx_spectra, d_product, d_fit;
};

} // namespace gr::otfs::kernel
