// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/planar.h"
#include "kernel/dsp/span.h"

// A long frame does not fit the cache. Asking for the next block early lets it arrive while this
// one is transformed.

namespace gr::otfs::kernel {

[[gnu::always_inline]] inline void prefetch(const float* values, int count)
{
    constexpr int line_len = 16;
    for (int i = 0; i < count; i += line_len)
        __builtin_prefetch(values + i, 0, 2);
}

[[gnu::always_inline]] inline void prefetch(planar_ptr values, int count)
{
    prefetch(values.re, count);
    prefetch(values.im, count);
}

//! Does nothing unless the signal has all these samples.
[[gnu::always_inline]] inline void prefetch(span<const cfloat> signal, int first, int count)
{
    if (first >= 0 && first + count <= signal.size())
        prefetch(reinterpret_cast<const float*>(&signal[first]), 2 * count);
}

} // namespace gr::otfs::kernel
