// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/band_edge.h"
#include "kernel/detect/phases.h"
#include "kernel/dsp/matrix_ops.h"

#include <algorithm>

namespace gr::otfs::kernel {

double remove_band_edge(const frame& frame,
                        const std::vector<echo_model::run>& runs,
                        double doppler,
                        cfloat* residual,
                        cfloat* tone)
{
    const int len = frame.frame_len();
    const double cycles = 0.5 + doppler * frame.doppler_bin_cycles();
    planar rotation(echo_model::max_run_len);
    samples table(echo_model::max_run_len);
    fill_rotation(rotation.at(), cycles, echo_model::max_run_len);
    join(table.data(), rotation.at(), echo_model::max_run_len);
    std::fill_n(tone, len, 0);
    for (const auto& [first, count] : runs)
        add_scaled(tone + first, table.data(), cfloat(turn(cycles * first)), count);

    const auto project_out = [&] {
        const cdouble match = inner(residual, tone, len);
        const double own = energy(tone, len);
        add_scaled(residual, tone, cfloat(-match / own), len);
        return std::norm(match) / own;
    };
    const double steady = project_out();
    const auto middle = static_cast<float>(middle_sample(frame));
    for (int i = 0; i < len; ++i)
        tone[i] *= static_cast<float>(i) - middle;
    return steady + project_out();
}

} // namespace gr::otfs::kernel
