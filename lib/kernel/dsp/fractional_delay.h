// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// A full-band signal needs thousands of taps for a fractional delay. So one long filter finds the
// values half-way between the samples, once; from those, any delay takes twelve taps.

#include "kernel/dsp/planar.h"
#include "kernel/dsp/planar_fft.h"
#include "kernel/dsp/span.h"

#include <array>

namespace gr::otfs::kernel {

/*!
 * Finds s(i + 1/2) from s(i), for a raised-cosine pulse (a sinc at roll-off 0).
 *
 * The near taps run through an FFT. A sinc's far taps are a smooth curve with alternating signs,
 * so they can run on sums of 64 samples, at an error of -53 dB.
 */
class half_sampler
{
public:
    //! \param sinc_reach taps on each side; a sinc leaves an error power of 0.2 / reach
    //! \param typical_count how many outputs a call asks for, to size the FFT
    half_sampler(double rolloff, int sinc_reach, int typical_count);

    //! Samples that must be readable before and after the input.
    int reach() const { return d_reach; }
    //! A count that wastes little of the FFTs, nor of the samples read on each side.
    int good_count() const { return (2 * d_reach + hop() - 1) / hop() * hop(); }

    //! \param sound if given, all that is not zero of the input and of its reach
    void run(const cfloat* in, int count, cfloat* out, span<const cfloat> sound = {});

private:
    int hop() const { return d_fft.len() - 2 * d_near_reach; }
    void add_far_taps(const cfloat* in, int count, cfloat* out, span<const cfloat> sound);

    int d_reach;
    int d_near_reach;
    planar_fft d_fft;
    planar d_block, d_response;
    samples d_far_taps; // one for each group of samples
    samples d_far_sums;
};

//! A signal at its samples and half-way to the next.
struct doubled_ptr {
    planar_ptr whole;
    planar_ptr half;
};

//! The short filter that reads s(i - delay) off a doubled signal.
class delay_filter
{
public:
    //! Samples that must be readable on each side of i - delay.
    static constexpr int reach = 4;

    delay_filter() = default;
    delay_filter(double delay, double rolloff);

    //! The filter for a delay a small part of a bin later, to first order.
    delay_filter moved(double bins) const;

    void run(doubled_ptr signal, int count, planar_ptr out) const;
    //! sum[i] += s(i - delay) * (gain * rotation[i] + steady_gain)
    void add(planar_ptr sum,
             doubled_ptr signal,
             int count,
             planar_ptr rotation,
             cfloat gain,
             cfloat steady_gain = 0) const;

    static constexpr int length = 12;
    using taps = std::array<float, length>;

private:
    int d_first_half_step = 0;
    std::array<taps, 2> d_taps{}; // value, slope
};

} // namespace gr::otfs::kernel
