// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/map_axis.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// out[i] = start * step^i. Each pass doubles what is filled, so rounding grows only slowly.
void fill_powers(cfloat* out, cdouble start, cdouble step, int count)
{
    constexpr int first_count = 16;
    cdouble stride = 1;
    for (int i = 0; i < std::min(first_count, count); ++i, stride *= step)
        out[i] = cfloat(start * stride);
    for (int filled = first_count; filled < count; filled *= 2, stride *= stride) {
        const int more = std::min(filled, count - filled);
        std::fill_n(out + filled, more, 0);
        add_scaled(out + filled, out, cfloat(stride), more);
    }
}

OTFS_CLONES void multiply_by_ramp(cfloat* values, const float* ramp, int count)
{
#pragma omp simd
    for (int i = 0; i < count; ++i)
        values[i] *= ramp[i];
}

// The integrals of x^order e^(j2 pi d x) over one unit, for d = position - cell.
OTFS_CLONES void write_sincs(span<cfloat* const> by_order, double position, int cells)
{
    const double nearest = std::rint(position), angle = pi * (position - nearest);
    const auto sine = float(std::sin(angle)), cosine = float(std::cos(angle)), start = float(angle);
    const auto peak = int(nearest);
    auto *plain = reinterpret_cast<float*>(by_order[0]),
         *linear = reinterpret_cast<float*>(by_order[1]);
#pragma omp simd
    for (int cell = 0; cell < cells; ++cell) {
        const float sign = 1 - 2 * float((cell - peak) & 1);
        const float inverse = 1 / (start + float(pi) * float(peak - cell));
        const float value = sign * sine * inverse;
        plain[2 * cell] = value;
        plain[2 * cell + 1] = linear[2 * cell] = 0;
        linear[2 * cell + 1] = (value - sign * cosine) * inverse / 2;
    }
    for (int cell = 0; by_order.size() > 2 && cell < cells; ++cell)
        by_order[2][cell] =
            plain[2 * cell] / 4 - linear[2 * cell + 1] / (start + float(pi) * float(peak - cell));

    // At the peak those quotients lose their digits.
    if (peak < 0 || peak >= cells)
        return;
    const bool tiny = std::abs(angle) < 1e-3;
    const double value = sinc(angle / pi),
                 slope = tiny ? angle / 6 : (value - std::cos(angle)) / angle / 2;
    by_order[0][peak] = float(value);
    by_order[1][peak] = { 0, float(slope) };
    if (by_order.size() > 2)
        by_order[2][peak] = float(value / 4 - (tiny ? 1.0 / 6 : slope / angle));
}

} // namespace

map_axis::map_axis(int first_cell, int cells, int len, double width, int padding)
    : d_first_cell(first_cell),
      d_cells(cells),
      d_padding(padding),
      d_x(len + 2 * std::lround((width - 1) * len / 2)),
      d_fft(len, direction::forward),
      d_taps_fft(2 * len, direction::inverse),
      d_placed(d_x.size()),
      d_spectrum(d_x.size())
{
    const double middle = (points() - 1) / 2.0;
    for (int i = 0; i < points(); ++i)
        d_x[i] = float((i - middle) / len);
    weights.assign(points(), 1.0F / float(len));
    for (int cell = first_cell - padding; cell < first_cell + cells + padding; ++cell)
        d_centring.emplace_back(turn(-cell * middle / len));
}

const samples& map_axis::spectrum(const std::vector<shared_filter::tap>& taps)
{
    const int period = d_taps_fft.len();
    std::fill_n(d_taps_fft.in(), period, 0);
    for (const auto& [half_bins, gain] : taps)
        d_taps_fft.in()[wrap(half_bins, period)] +=
            cfloat(gain * turn(-half_bins * (points() - 1) / 2.0 / period));
    std::copy_n(d_taps_fft.run(), points(), d_spectrum.data());
    return d_spectrum;
}

bool map_axis::is_even() const
{
    return points() == len() && std::all_of(weights.begin(), weights.end(), [this](cfloat weight) {
               return std::norm(weight * float(len()) - 1.0F) < 1e-10F;
           });
}

void map_axis::respond_evenly(double position, span<cfloat* const> by_order) const
{
    write_sincs(by_order, position - d_first_cell, d_cells);
}

void map_axis::place(double position, double chirp, const cfloat* shape)
{
    // This makes the phasor's conjugate, which multiply_conjugate() takes.
    const double step = 1.0 / len(), first = -(points() - 1) / 2.0 * step;
    cdouble phasor = turn(-position * first - chirp * first * first / 2);
    cdouble advance = turn(-position * step - chirp * step * (first + step / 2));
    if (chirp == 0) {
        fill_powers(d_placed.data(), phasor, advance, points());
    } else {
        const cdouble bend = turn(-chirp * step * step);
        for (int i = 0; i < points(); ++i, phasor *= advance, advance *= bend)
            d_placed[i] = cfloat(phasor);
    }
    if (shape)
        multiply_conjugate(d_placed.data(), d_placed.data(), shape, points());
    multiply_conjugate(d_placed.data(), weights.data(), d_placed.data(), points());
}

void map_axis::multiply_by_x() { multiply_by_ramp(d_placed.data(), d_x.data(), points()); }

samples map_axis::padded()
{
    samples out(d_centring.size());
    transform(out.data(), d_padding);
    return out;
}

void map_axis::transform(cfloat* out, int padding)
{
    std::copy_n(d_placed.data(), len(), d_fft.in());
    add_scaled(d_fft.in(), d_placed.data() + len(), 1, points() - len());
    const cfloat* bins = d_fft.run();
    const cfloat* centring = &d_centring[d_padding - padding];
    const int count = d_cells + 2 * padding;
    for (int done = 0, bin = wrap(d_first_cell - padding, len()); done < count; bin = 0) {
        const int step = std::min(count - done, len() - bin);
        multiply_conjugate(out + done, bins + bin, centring + done, step);
        done += step;
    }
}

} // namespace gr::otfs::kernel
