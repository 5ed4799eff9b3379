// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/clean/clutter_span.h"
#include "kernel/dsp/planar.h"
#include "kernel/radar_frame.h"

#include <vector>

namespace gr::otfs::kernel {

//! A target being fitted, in bins, with its gain centred as in phases.h.
struct echo {
    double delay;
    double doppler;
    cdouble gain;
    bool notched = false; //!< the clutter canceller has taken its static part
};

/*!
 * The signal that a unit echo would give, and its derivatives. Both come in runs that fit the
 * cache, so a fit reads each frame once per step however long the frame is.
 */
class echo_model
{
public:
    static constexpr int max_run_len = 512;

    struct run {
        int first; //!< place in a frame_len array
        int count;
    };
    //! The echo, and its derivatives with respect to delay and to Doppler.
    using columns = std::array<planar_ptr, 3>;

    virtual ~echo_model() = default;

    //! The pointers must stay valid while the frame is being fitted.
    virtual void load(const radar_frame& frame, const clutter_span& clutter) = 0;
    virtual const std::vector<run>& runs() const = 0;
    //! What was received, in the model's domain.
    virtual void observe(const run& part, planar_ptr out) = 0;

    virtual void set_echoes(const std::vector<echo>& echoes) = 0;
    virtual void render(size_t echo, const run& part, const columns& out, bool derivatives) = 0;

    //! Turns a frame_len array from the model's domain into samples, in place.
    virtual void to_samples(cfloat* signal) = 0;
};

} // namespace gr::otfs::kernel
