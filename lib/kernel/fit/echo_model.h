// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/fit/echo.h"
#include "kernel/radar_frame.h"

namespace gr::otfs::kernel {

//! What each antenna hears of an echo with unit gain.
inline antenna_vector antenna_gains(const antenna_array& array, const echo& echo)
{
    antenna_vector gains = array.steering(echo.direction);
    for (int i = 0; i < array.size(); ++i)
        gains[i] *= 1.0F + echo.array_errors[i];
    return gains;
}

//! A channel, as the samples that its echoes give of the frame that was really sent.
class echo_model
{
public:
    virtual ~echo_model() = default;

    //! The parameters that this channel's echoes can have beyond a point's.
    virtual parameter_set optional_parameters() const = 0;

    //! The frame's samples must stay valid while it is being fitted.
    virtual void load(const radar_frame& frame) = 0;

    /*!
     * Writes the sum of the echoes, less what the canceller took of them.
     * \param array has frame_len samples in `out` for each of its antennas
     * \param filter is applied in the transmitter, whatever its receive_share
     * \param kept the samples that are needed; the rest of `out` becomes zero
     */
    virtual void synthesise(const std::vector<echo>& echoes,
                            const antenna_array& array,
                            const shared_filter& filter,
                            const std::vector<sample_range>& kept,
                            span<cfloat> out) = 0;
};

} // namespace gr::otfs::kernel
