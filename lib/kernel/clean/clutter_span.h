// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/cleaning.h"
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

    //! The blanked ends and the whole lags, with no gains: all that the span alone tells.
    cleaning plain_cleaning() const
    {
        cleaning done;
        if (!active)
            return done;
        done.blanked = { { 0, first_sample }, { end_sample, -first_lag } };
        for (int lag = first_lag; lag <= last_lag; ++lag)
            done.static_paths.push_back({ double(lag), 0 });
        return done;
    }

    bool covers(double delay) const { return active && delay < last_lag + 0.5; }
    //! Drifting clutter cannot be told from a target this slow. Nor can a static echo be fitted so
    //! near to the span, because part of it has been cancelled.
    bool hides(double delay, double doppler) const
    {
        return covers(delay - 4) && std::abs(doppler) <= 1;
    }

    //! The power that the canceller's own errors could put at a place. They trail off with delay.
    //! \param cancelled the power that it removed, on the map's scale
    double leftover(double delay, double doppler, double cancelled) const
    {
        constexpr double uncancelled_share = 1e-5;
        if (!active || std::abs(doppler) > 1)
            return 0;
        return uncancelled_share * cancelled / std::fmax(1, delay - last_lag);
    }

    bool active;
    int first_lag, last_lag;
    //! Outside these, clutter depends on the neighbouring frames, and the samples are blanked.
    int first_sample, end_sample;
};

} // namespace gr::otfs::kernel
