// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/planar.h"
#include "kernel/dsp/span.h"

namespace gr::otfs::kernel {

/*!
 * Unnormalised FFTs for fast convolution, where spectra are only multiplied with each other.
 *
 * That allows planar arrays and any order of the bins, which makes these up to twice as fast
 * as FFTW's. Bin 0 comes first.
 */
class block_fft
{
public:
    //! The length is the next power of two, and at least 256.
    explicit block_fft(int least_len);

    int len() const { return d_len; }

    //! Both transform len() values in place.
    void forward(planar_ptr values);
    void inverse(planar_ptr values);

private:
    int d_len;
    planar d_scratch;
    planar d_first_twiddles, d_second_twiddles; // three runs, each a quarter of the length
    samples d_row_twiddles;                     // a whole turn
};

//! out = a * b, where `out` may be `a`
void multiply(planar_ptr out, planar_ptr a, planar_ptr b, int count);
//! out = a * conj(b)
void multiply_conjugate(planar_ptr out, planar_ptr a, planar_ptr b, int count);
//! out += a * b
void multiply_add(planar_ptr out, planar_ptr a, planar_ptr b, int count);
//! out += a * conj(b)
void multiply_conjugate_add(planar_ptr out, planar_ptr a, planar_ptr b, int count);
void zero(planar_ptr out, int count);
//! Splits `count` samples from `first` on, with zeros where the signal has none.
void split_or_zero(planar_ptr out, span<const cfloat> signal, int first, int count);

} // namespace gr::otfs::kernel
