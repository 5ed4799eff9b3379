// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"
#include "kernel/dsp/span.h"

#include <vector>

namespace gr::otfs::kernel {

//! One signal for each receive channel, all of one length.
using channels_in = std::vector<span<const cfloat>>;
using channels_out = std::vector<span<cfloat>>;

inline channels_in as_input(const channels_out& signals)
{
    return { signals.begin(), signals.end() };
}

//! Lends out signals of one length, and keeps their memory from frame to frame.
class signal_pool
{
public:
    explicit signal_pool(int len) : d_len(len) {}

    //! Takes back all that was lent.
    void clear() { d_lent = 0; }
    //! Its samples are whatever its last user left.
    span<cfloat> take()
    {
        if (d_lent == d_signals.size())
            d_signals.emplace_back(d_len);
        return d_signals[d_lent++];
    }
    channels_out take(size_t count)
    {
        channels_out signals(count);
        for (span<cfloat>& signal : signals)
            signal = take();
        return signals;
    }

private:
    int d_len;
    std::vector<samples> d_signals;
    size_t d_lent = 0;
};

} // namespace gr::otfs::kernel
