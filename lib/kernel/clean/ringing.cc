// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/ringing.h"
#include "kernel/dsp/matrix_ops.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int shortest_curve = 128, longest_curve = 16384;
constexpr int curve_count = 7;
constexpr double nearest_source = 4; // samples before the first

void project_out(const std::vector<samples>& curves, cfloat* signal)
{
    for (const samples& curve : curves) {
        const auto len = static_cast<int>(curve.size());
        add_scaled(signal, curve.data(), cfloat(-inner(signal, curve.data(), len)), len);
    }
}

} // namespace

ringing_remover::ringing_remover(int count) : d_count(count)
{
    const int len = std::min(count / 2, longest_curve);
    for (int index = 0; len >= shortest_curve && index < curve_count; ++index) {
        const double distance = nearest_source * std::pow(len, index / (curve_count - 1.0));
        samples curve(len);
        for (int i = 0; i < len; ++i)
            curve[i] = static_cast<float>((i % 2 ? -1 : 1) / (distance + i));
        // The curves are so alike that once would leave them short of orthogonal.
        project_out(d_head, curve.data());
        project_out(d_head, curve.data());
        const auto scale = static_cast<float>(1 / std::sqrt(energy(curve.data(), len)));
        copy_scaled(curve.data(), curve.data(), scale, len);
        d_tail.emplace_back(curve.rbegin(), curve.rend());
        d_head.push_back(std::move(curve));
    }
}

void ringing_remover::run(cfloat* signal) const
{
    if (d_head.empty())
        return;
    project_out(d_head, signal);
    project_out(d_tail, signal + d_count - d_tail.front().size());
}

} // namespace gr::otfs::kernel
