// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/memory.h"

#include <cmath>
#include <complex>

namespace gr::otfs::kernel {

using cfloat = std::complex<float>;
using cdouble = std::complex<double>;
using samples = aligned_vector<cfloat>;

constexpr double pi = 3.14159265358979323846;

inline double sinc(double x) { return std::abs(x) < 1e-9 ? 1 : std::sin(pi * x) / (pi * x); }

//! The unit phasor at an angle given in whole turns.
inline cdouble turn(double cycles)
{
    return std::polar(1.0, 2 * pi * (cycles - std::rint(cycles)));
}

inline double from_db(double db) { return std::pow(10.0, db / 10); }

//! A power ratio in dB, finite whatever the ratio.
inline double to_db(double power, double reference)
{
    constexpr double limit_db = 300;
    return std::fmin(std::fmax(10 * std::log10(power / reference), -limit_db), limit_db);
}

//! The remainder nearest zero, as std::remainder gives more slowly.
inline double signed_remainder(double x, double period)
{
    return x - period * std::rint(x / period);
}

//! The remainder in [0, period).
inline int wrap(int index, int period) { return (index % period + period) % period; }

} // namespace gr::otfs::kernel
