// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/cleaning.h"
#include "kernel/dsp/resampler.h"

#include <Eigen/Core>

namespace gr::otfs::kernel {

/*!
 * Learns an amplifier's curve from what the linear fit leaves of the leakage, and makes the
 * distortion of a whole frame from it.
 *
 * The amplifier sees the pulse-shaped signal, at `factor` times the frame's rate. Each of the
 * `factor` phases of its output is a basis signal of its own, whose lags make the receive filter.
 */
class distortion_model
{
public:
    distortion_model(int factor, double rolloff);

    int phases() const { return d_shaper.factor(); }

    //! A quick look at whether the residual holds distortion.
    //! \param lag the leakage's
    bool shows_in(span<const cfloat> tx, span<const cfloat> residual, int lag);
    //! Returns the share of the residual that the curve explains, or 0 if that may be chance.
    double learn(span<const cfloat> tx, span<const cfloat> residual, int lag);
    //! \param out a frame for each phase
    void render(span<const cfloat> tx, const std::vector<span<cfloat>>& out);

private:
    bool take_snippets(
        span<const cfloat> tx, span<const cfloat> residual, int lag, int count, int scan_len);
    double fit_cubic(Eigen::VectorXcd& response);
    void add_column(const cfloat* signal);

    std::vector<float> d_pulse;
    interpolator d_shaper;
    decimator d_receive_filter;
    float d_scale = 0; // to unit power
    samples d_sent, d_heard, d_shaped, d_bent, d_filtered, d_columns;
    samples d_curve; // the distortion's gain at equal steps of power
};

} // namespace gr::otfs::kernel
