// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/report.h"
#include <gnuradio/otfs/frame.h>

#include <array>

namespace gr::otfs {

constexpr long report_schema = 1;

constexpr std::array target_keys{ "range_m",      "velocity_mps", "delay_bins",
                                  "doppler_bins", "snr_db",       "gain_re",
                                  "gain_im",      "range_std_m",  "velocity_std_mps" };

//! A target's fields in a report, in the order of their keys.
inline std::array<double, target_keys.size()> target_values(const frame& frame,
                                                            const kernel::estimate& target)
{
    return { target.delay * frame.range_bin_m(),
             target.doppler * frame.velocity_bin_mps(),
             target.delay,
             target.doppler,
             kernel::to_db(target.snr, 1),
             target.gain.real(),
             target.gain.imag(),
             target.delay_std * frame.range_bin_m(),
             target.doppler_std * frame.velocity_bin_mps() };
}

} // namespace gr::otfs
