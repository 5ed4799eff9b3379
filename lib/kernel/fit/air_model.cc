// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/air_model.h"
#include "kernel/detect/phases.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int sinc_reach = 16384;
constexpr int slack = window::margin + 2 + delay_filter::reach;

struct rotation_terms {
    planar_ptr table;
    cfloat start;
    cfloat notch, notch_slope;
    float angle, angle_step; // derivative of the phase with respect to Doppler
};

// Multiplies the delayed signal in out[0], and its slope in out[1], by the Doppler rotation.
template <bool derivatives>
[[gnu::always_inline]] inline void
rotate(const echo_model::columns& out, const rotation_terms& terms, int count)
{
    const planar_ptr value = out[0], slope = out[1], turning = out[2], table = terms.table;
    const float start_re = terms.start.real(), start_im = terms.start.imag();
    const float notch_re = terms.notch.real(), notch_im = terms.notch.imag();
    const float tilt_re = terms.notch_slope.real(), tilt_im = terms.notch_slope.imag();
    const float first_angle = terms.angle, angle_step = terms.angle_step;
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float cos = table.re[i] * start_re - table.im[i] * start_im;
        const float sin = table.re[i] * start_im + table.im[i] * start_re;
        const float re = cos - notch_re, im = sin - notch_im;
        const float x = value.re[i], y = value.im[i];
        value.re[i] = x * re - y * im;
        value.im[i] = x * im + y * re;
        if constexpr (derivatives) {
            const float dx = slope.re[i], dy = slope.im[i];
            slope.re[i] = dx * re - dy * im;
            slope.im[i] = dx * im + dy * re;
            const float angle = first_angle + angle_step * static_cast<float>(i);
            const float d_re = -angle * sin - tilt_re, d_im = angle * cos - tilt_im;
            turning.re[i] = x * d_re - y * d_im;
            turning.im[i] = x * d_im + y * d_re;
        }
    }
}

OTFS_CLONES void
rotate(const echo_model::columns& out, const rotation_terms& terms, int count, bool derivatives)
{
    if (derivatives)
        rotate<true>(out, terms, count);
    else
        rotate<false>(out, terms, count);
}

} // namespace

air_model::air_model(const window& window)
    : d_frame(window.frame()),
      d_before(window.cols() + slack),
      d_reference_len(d_before + d_frame.frame_len() + slack),
      d_sampler(d_frame.rolloff(), std::min(sinc_reach, 2 * d_reference_len), d_reference_len),
      d_padded(d_reference_len + 2 * d_sampler.reach()),
      d_halves(d_reference_len),
      d_whole(d_reference_len),
      d_half(d_reference_len),
      d_clutter(d_frame, 0)
{
}

void air_model::load(const radar_frame& frames, const clutter_span& clutter)
{
    d_frames = frames;
    d_clutter = clutter;
    d_doubled = false;

    d_runs.clear();
    const bool slots_touch = d_frame.slot_len() == d_frame.delay_bins();
    const int stretches = slots_touch ? 1 : d_frame.doppler_bins();
    for (int slot = 0; slot < stretches; ++slot) {
        const int start = d_frame.body_start(slot);
        const int end = std::min(start + d_frame.grid_len() / stretches, clutter.end_sample);
        for (int first = std::max(start, clutter.first_sample); first < end; first += max_run_len)
            d_runs.push_back({ first, std::min(max_run_len, end - first) });
    }
}

void air_model::observe(const run& part, planar_ptr out)
{
    split(out, d_frames.rx[0].data() + part.first, part.count);
}

// The frame that follows is not known yet. The best guess is zero, unless frames repeat, as a
// pilot's do: then a spectral line at the band's edge would make that error coherent.
void air_model::double_reference()
{
    const int frame_len = d_frame.frame_len();
    cfloat* reference = &d_padded[d_sampler.reach()];
    cfloat* start = reference + d_before;
    const cfloat* previous = d_frames.previous_tx.data();
    const int past = std::min(d_sampler.reach() + d_before, frame_len);
    if (previous)
        std::copy_n(previous + (frame_len - past), past, start - past);
    if (!previous || !std::isfinite(energy(start - past, past)))
        std::fill_n(start - past, past, 0);
    cfloat* next = std::copy_n(d_frames.tx.data(), frame_len, start);
    const int future = std::min(d_sampler.reach() + slack, frame_len);
    if (previous && std::equal(start, next, previous))
        std::copy_n(d_frames.tx.data(), future, next);
    else
        std::fill_n(next, future, 0);

    d_sampler.run(reference, d_reference_len, d_halves.data());
    split(d_whole.at(), reference, d_reference_len);
    split(d_half.at(), d_halves.data(), d_reference_len);
    d_doubled = true;
}

cdouble air_model::mean_rotation(double doppler) const
{
    const double cycles = doppler * d_frame.doppler_bin_cycles();
    const double middle = (d_clutter.first_sample + d_clutter.end_sample - 1) / 2.0;
    return turn(cycles * (middle - middle_sample(d_frame))) *
           sinc(cycles * (d_clutter.end_sample - d_clutter.first_sample));
}

void air_model::set_echoes(const std::vector<echo>& echoes)
{
    if (!d_doubled && !echoes.empty())
        double_reference();
    d_shapes.resize(std::max(d_shapes.size(), echoes.size()));
    for (size_t i = 0; i < echoes.size(); ++i) {
        const double doppler = echoes[i].doppler;
        shape& shape = d_shapes[i];
        shape.filter = delay_filter(echoes[i].delay, d_frame.rolloff());
        shape.cycles_per_sample = doppler * d_frame.doppler_bin_cycles();
        fill_rotation(shape.rotation.at(), shape.cycles_per_sample, max_run_len);
        shape.notch = shape.notch_slope = 0;
        if (echoes[i].notched) {
            constexpr double step = 1e-4;
            shape.notch = mean_rotation(doppler);
            shape.notch_slope =
                (mean_rotation(doppler + step) - mean_rotation(doppler - step)) / (2 * step);
        }
    }
}

void air_model::render(size_t echo, const run& part, const columns& out, bool derivatives)
{
    shape& shape = d_shapes[echo];
    const doubled_ptr reference{ d_whole.at(d_before + part.first),
                                 d_half.at(d_before + part.first) };
    shape.filter.run(reference, part.count, out[0], derivatives ? out[1] : planar_ptr{});

    const double time = part.first - middle_sample(d_frame);
    const double angle_step = 2 * pi * d_frame.doppler_bin_cycles();
    rotate(out,
           { shape.rotation.at(),
             cfloat(turn(shape.cycles_per_sample * time)),
             shape.notch,
             shape.notch_slope,
             static_cast<float>(angle_step * time),
             static_cast<float>(angle_step) },
           part.count,
           derivatives);
}

} // namespace gr::otfs::kernel
