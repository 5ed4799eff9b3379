// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/sent_frames.h"

namespace gr::otfs {

kernel::samples sample_pool::take(size_t len)
{
    kernel::samples taken;
    if (const std::lock_guard lock(d_lock); !d_free.empty()) {
        taken = std::move(d_free.back());
        d_free.pop_back();
    }
    taken.resize(len);
    return taken;
}

void sample_pool::give(kernel::samples used)
{
    const std::lock_guard lock(d_lock);
    if (!used.empty())
        d_free.push_back(std::move(used));
}

kernel::span<const kernel::cfloat> sent_frames::all(kernel::modem& modem)
{
    const std::lock_guard lock(d_lock);
    if (d_samples.empty()) {
        d_samples = d_pool.take(size_t(d_count) * d_frame.frame_len());
        for (std::ptrdiff_t i = 0; i < d_count; ++i)
            modem.modulate(d_grids + i * d_frame.grid_len(), &d_samples[i * d_frame.frame_len()]);
    }
    return d_samples;
}

kernel::span<const kernel::cfloat> sent_frames::last(kernel::modem& modem)
{
    return { all(modem).end() - d_frame.frame_len(), d_frame.frame_len() };
}

} // namespace gr::otfs
