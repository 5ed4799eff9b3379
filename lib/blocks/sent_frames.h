// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/span.h"
#include "kernel/waveform/modem.h"

#include <mutex>

namespace gr::otfs {

//! Arrays to use again, so that their memory stays mapped and in the cache.
class sample_pool
{
public:
    kernel::samples take(size_t len);
    void give(kernel::samples used);

private:
    std::mutex d_lock;
    std::vector<kernel::samples> d_free;
};

/*!
 * Grids in an input buffer, as the samples that were sent. Their own report needs them, and so does
 * the next, on any thread. The first to ask modulates them, and the buffer is then read no more.
 */
class sent_frames
{
public:
    sent_frames(const frame& frame, const kernel::cfloat* grids, int count, sample_pool& pool)
        : d_frame(frame), d_grids(grids), d_count(count), d_pool(pool)
    {
    }
    ~sent_frames() { d_pool.give(std::move(d_samples)); }

    kernel::span<const kernel::cfloat> all(kernel::modem& modem);
    kernel::span<const kernel::cfloat> last(kernel::modem& modem);

private:
    const frame& d_frame;
    const kernel::cfloat* d_grids;
    int d_count;
    sample_pool& d_pool;
    std::mutex d_lock;
    kernel::samples d_samples;
};

} // namespace gr::otfs
