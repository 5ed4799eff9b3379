// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/radar_frame.h"
#include "kernel/check.h"
#include "kernel/dsp/matrix_ops.h"

namespace gr::otfs::kernel {

void radar_frame::check(const frame& geometry, size_t channels) const
{
    const auto check_len = [&](const char* name, span<const cfloat> signal) {
        if (signal.size() != geometry.frame_len())
            refuse(name, " has ", signal.size(), " samples, not ", geometry.frame_len());
    };
    if (rx.size() != channels)
        refuse("the frame has ", rx.size(), " receive channels, not ", channels);
    check_len("the frame sent", tx);
    if (!previous_tx.empty())
        check_len("the frame sent before", previous_tx);
    for (const auto channel : rx)
        check_len("the frame received", channel);
}

bool radar_frame::finite() const
{
    double total = energy(tx.data(), int(tx.size()));
    for (const auto channel : rx)
        total += energy(channel.data(), int(channel.size()));
    return std::isfinite(total);
}

} // namespace gr::otfs::kernel
