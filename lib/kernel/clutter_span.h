// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/otfs/frame.h>

#include <cmath>

namespace gr::otfs::kernel {

//! What the clutter canceller does to a frame, which the estimator has to allow for.
struct clutter_span {
    //! No clutter bins means no canceller: every sample is kept and nothing is hidden.
    clutter_span(const frame& frame, int clutter_bins)
        : active(clutter_bins > 0),
          // Room for a pulse's tails. A sinc's never end, and get terms of their own.
          first_lag(!active ? 0 : (frame.rolloff() > 0 ? -12 : -4)),
          last_lag(clutter_bins - first_lag),
          first_sample(last_lag),
          end_sample(frame.frame_len() + first_lag)
    {
    }

    bool covers(double delay) const { return active && delay < last_lag + 0.5; }
    //! Drifting clutter cannot be told from a target this slow.
    bool hides(double delay, double doppler) const
    {
        return covers(delay - 1) && std::abs(doppler) <= 1;
    }

    bool active;
    int first_lag, last_lag;
    //! Outside these, clutter depends on the neighbouring frames, and the samples are blanked.
    int first_sample, end_sample;
};

} // namespace gr::otfs::kernel
