// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/taper.h"
#include "kernel/dsp/vectorize.h"

namespace gr::otfs::kernel {

OTFS_WIDE_CLONES void apply_taper(cfloat* out, const cfloat* in, const std::vector<float>& taper)
{
    auto* to = reinterpret_cast<float*>(out);
    const auto* from = reinterpret_cast<const float*>(in);
    const float* gains = taper.data();
    const size_t count = taper.size();
#pragma omp simd
    for (size_t i = 0; i < count; ++i) {
        to[2 * i] = from[2 * i] * gains[i];
        to[2 * i + 1] = from[2 * i + 1] * gains[i];
    }
}

} // namespace gr::otfs::kernel
