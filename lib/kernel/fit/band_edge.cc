// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/band_edge.h"
#include "kernel/detect/phases.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/planar.h"

#include <algorithm>

namespace gr::otfs::kernel {

void remove_band_edge(const frame& frame,
                      const std::vector<sample_range>& kept,
                      double doppler,
                      cfloat* residual,
                      cfloat* tone)
{
    const int len = frame.frame_len();
    const double cycles = 0.5 + doppler * frame.doppler_bin_cycles();
    constexpr int table_len = 512;
    planar rotation(table_len);
    samples table(table_len);
    fill_rotation(rotation.at(), cycles, table_len);
    join(table.data(), rotation.at(), table_len);
    std::fill_n(tone, len, 0);
    for (const auto& [start, count] : kept)
        for (int first = start; first < start + count; first += table_len)
            add_scaled(tone + first,
                       table.data(),
                       cfloat(turn(cycles * first)),
                       std::min(table_len, start + count - first));

    const auto project_out = [&] {
        const cdouble match = inner(residual, tone, len);
        const double own = energy(tone, len);
        add_scaled(residual, tone, cfloat(-match / own), len);
    };
    project_out();
    const auto middle = static_cast<float>(middle_sample(frame));
    for (int i = 0; i < len; ++i)
        tone[i] *= static_cast<float>(i) - middle;
    project_out();
}

} // namespace gr::otfs::kernel
