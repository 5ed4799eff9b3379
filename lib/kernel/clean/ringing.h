// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"

namespace gr::otfs::kernel {

/*!
 * Takes out what static echoes of the neighbouring frames ring into a frame.
 *
 * A sinc's tail alternates in sign and falls as 1 / distance. So whatever the neighbours hold, at
 * each end of the frame they add a mix of a few such curves, 40 dB under the echo.
 */
class ringing_remover
{
public:
    //! For signals of `count` samples. With too few of them, it does nothing.
    explicit ringing_remover(int count);

    bool active() const { return !d_head.empty(); }
    void run(cfloat* signal) const;

private:
    int d_count;
    std::vector<samples> d_head, d_tail; // orthonormal
};

} // namespace gr::otfs::kernel
