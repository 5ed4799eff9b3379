// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/fft.h"
#include "kernel/dsp/span.h"
#include "kernel/fit/echo.h"

namespace gr::otfs::kernel {

/*!
 * An echo's response along one axis of a centred map:
 *
 *     response[c] = sum over i of weight[i] * e^(j2 pi (position - c) x[i])
 *
 * x is time in Doppler periods for the Doppler axis, and minus frequency in cycles a sample for
 * the delay axis. Equal weights give a sinc. Other weights stand for gaps, pulses and filters.
 */
class map_axis
{
public:
    /*!
     * \param len points in one unit of x, and so the period of the response
     * \param width the extent of x: over 1 for a pulse with excess bandwidth
     * \param padding cells on each side that padded() also gives
     */
    map_axis(int first_cell, int cells, int len, double width, int padding);

    int first_cell() const { return d_first_cell; }
    int cells() const { return d_cells; }
    int len() const { return d_fft.len(); }
    int points() const { return int(d_x.size()); }
    double x(int point) const { return d_x[point]; }

    //! One for each point. For a peak of 1 they sum to 1.
    samples weights;

    //! The sum of gain * e^(j2 pi x half_bins / 2) over the taps, at each point.
    const samples& spectrum(const std::vector<shared_filter::tap>& taps);

    //! Whether all the weights are 1 / len(), and x spans one unit.
    bool is_even() const;
    //! What even weights give as the points become many: a sinc, and after it the
    //! responses for x and x^2. It takes a tenth of the time.
    void respond_evenly(double position, span<cfloat* const> by_order) const;

    //! Begins the response of an echo. `shape`, if given, multiplies the weights.
    void place(double position, double chirp = 0, const cfloat* shape = nullptr);
    //! Multiplies what has been placed by x, which makes derivatives.
    void multiply_by_x();
    //! Writes cells() values.
    void respond(cfloat* out) { transform(out, 0); }
    //! The response with the padding on each side.
    samples padded();

private:
    void transform(cfloat* out, int padding);

    int d_first_cell, d_cells, d_padding;
    aligned_vector<float> d_x;
    fft d_fft, d_taps_fft;
    samples d_placed, d_centring, d_spectrum;
};

} // namespace gr::otfs::kernel
