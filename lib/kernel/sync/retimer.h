// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"
#include "kernel/dsp/span.h"

#include <vector>

namespace gr::otfs::kernel {

//! A quantity that changes by `step` from each sample to the next.
struct ramp {
    double start;
    double step;

    double at(double index) const { return start + index * step; }
};

/*!
 * \brief Takes out a carrier offset, then reads the samples at fractional, drifting positions.
 *
 * It keeps no state, so frames may be read in any order and on any thread. The interpolator is a
 * Kaiser-windowed sinc whose fraction is renewed every 32 outputs: at 25 ppm that leaves an error
 * 67 dB or more under the signal.
 */
class retimer
{
public:
    static constexpr double max_drift = 1e-3;

    //! \param reach the taps on each side of a position
    retimer(int reach, double kaiser_beta);

    int reach() const { return d_reach; }

    /*!
     * out[n] = y(position.at(n)), where y[m] = in[m] exp(-j2π cycles.at(m)), and 0 outside `in`.
     * \param position its step is within max_drift of 1
     */
    void run(span<const cfloat> in, ramp position, ramp cycles, span<cfloat> out) const;

private:
    int d_reach;
    std::vector<float> d_taps; // a row of 2 * reach for each fraction from 0 to 1
};

} // namespace gr::otfs::kernel
