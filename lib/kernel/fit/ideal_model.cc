// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/ideal_model.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

//! out = j (angle + i angle_step) in
OTFS_CLONES void turn_slope(planar_ptr out, planar_ptr in, float angle, float angle_step, int count)
{
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float weight = angle + angle_step * static_cast<float>(i);
        out.re[i] = -weight * in.im[i];
        out.im[i] = weight * in.re[i];
    }
}

} // namespace

ideal_model::ideal_model(const frame& frame)
    : d_frame(frame),
      d_to_subcarriers(frame.delay_bins(), direction::forward),
      d_to_samples(frame.delay_bins(), direction::inverse),
      d_tx(frame.frame_len()),
      d_rx(frame.frame_len())
{
    const int m = frame.delay_bins();
    for (int slot = 0; slot < frame.doppler_bins(); ++slot)
        for (int first = 0; first < m; first += max_run_len)
            d_runs.push_back({ frame.body_start(slot) + first, std::min(max_run_len, m - first) });
}

cfloat* ideal_model::transform(fft& transform, const cfloat* slot)
{
    const int m = d_frame.delay_bins();
    copy_scaled({ transform.in(), 0 }, { slot, 0 }, static_cast<float>(1 / std::sqrt(m)), 1, m);
    return transform.run();
}

void ideal_model::load(const radar_frame& frame, const clutter_span&)
{
    for (int slot = 0; slot < d_frame.doppler_bins(); ++slot) {
        const int start = d_frame.body_start(slot), m = d_frame.delay_bins();
        split(d_tx.at(start), transform(d_to_subcarriers, &frame.tx[start]), m);
        split(d_rx.at(start), transform(d_to_subcarriers, &frame.rx[0][start]), m);
    }
}

void ideal_model::observe(const run& part, planar_ptr out)
{
    copy(out, d_rx.at(part.first), part.count);
}

void ideal_model::set_echoes(const std::vector<echo>& echoes)
{
    const int m = d_frame.delay_bins(), len = std::min(m, max_run_len);
    d_echoes = echoes;
    d_delay_ramps.resize(std::max(d_delay_ramps.size(), echoes.size()), planar(len));
    for (size_t i = 0; i < echoes.size(); ++i)
        fill_rotation(d_delay_ramps[i].at(), -echoes[i].delay / m, len);
}

void ideal_model::render(size_t echo, const run& part, const columns& out, bool derivatives)
{
    const double m = d_frame.delay_bins(), n = d_frame.doppler_bins();
    const auto [slot, subcarrier] = std::div(part.first - d_frame.prefix_len(), d_frame.slot_len());
    const double time = (slot - (n - 1) / 2) / n, frequency = (subcarrier - (m - 1) / 2) / m;
    const cfloat start(turn(d_echoes[echo].doppler * time - d_echoes[echo].delay * frequency));

    std::fill_n(out[0].re, part.count, 0);
    std::fill_n(out[0].im, part.count, 0);
    add_product(out[0], d_tx.at(part.first), d_delay_ramps[echo].at(), start, part.count);
    if (derivatives) {
        turn_slope(out[1], out[0], float(-2 * pi * frequency), float(-2 * pi / m), part.count);
        turn_slope(out[2], out[0], float(2 * pi * time), 0, part.count);
    }
}

void ideal_model::to_samples(cfloat* signal)
{
    for (int slot = 0; slot < d_frame.doppler_bins(); ++slot) {
        cfloat* body = signal + d_frame.body_start(slot);
        std::copy_n(transform(d_to_samples, body), d_frame.delay_bins(), body);
    }
}

} // namespace gr::otfs::kernel
