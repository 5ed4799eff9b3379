// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/cleaner.h"

#include <algorithm>

namespace gr::otfs::kernel {

//! A cleaner with no window, which writes to the caller's array.
class clutter_canceller
{
public:
    clutter_canceller(const frame& frame, int clutter_bins)
        : d_cleaner(frame, std::nullopt, clutter_bins)
    {
    }

    radar_frame cancel(const radar_frame& frame, span<cfloat> out)
    {
        radar_frame cleaned = d_cleaner.clean(frame);
        std::copy(cleaned.rx[0].begin(), cleaned.rx[0].end(), out.begin());
        return cleaned;
    }

private:
    cleaner d_cleaner;
};

} // namespace gr::otfs::kernel
