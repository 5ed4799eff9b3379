// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/emulator/moving_echo.h"
#include "kernel/check.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/vectorize.h"
#include "kernel/emulator/interpolation.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// A line between knots this far apart in phase leaves images 72 dB under the echo.
constexpr double knot_step_rad = 0.1;
constexpr int max_knot_spacing = 4096;
static_assert(moving_echo::overrun >= lane_count);

int knot_spacing(const frame& frame, const mover& mover)
{
    const double doppler_hz = mover.shape->top_doppler_hz(
        mover.start_s, mover.start_s + frame.duration_s(), frame.wavelength_m());
    const double sample_rad = 2 * pi * doppler_hz / frame.sample_rate_hz();
    const int spacing = int(knot_step_rad / std::max(sample_rad, knot_step_rad / max_knot_spacing));
    return spacing < lane_count ? std::max(spacing, 1) : spacing / lane_count * lane_count;
}

// Whole lanes only, so that a sample's value does not depend on where a call begins or ends.
OTFS_CLONES void add_filtered(planar_ptr out,
                              doubled_ptr signal,
                              int64_t first,
                              const std::vector<std::array<cfloat, 2>>& taps,
                              int past_knot,
                              int spacing,
                              int count)
{
    // The taps alternate between the two arrays.
    const int64_t odd = first & 1, start = (first - odd) / 2;
    const std::array<planar_ptr, 2> phases{ (odd ? signal.half : signal.whole) + start,
                                            (odd ? signal.whole + 1 : signal.half) + start };
    constexpr lanes steps = { 0, 1, 2, 3, 4, 5, 6, 7 };
    for (int i = 0; i < count; i += lane_count) {
        std::array<std::array<lanes, 4>, 2> sums{};
        for (size_t tap = 0; tap < taps.size(); ++tap) {
            const planar_ptr in = phases[tap % 2] + std::ptrdiff_t(i + tap / 2);
            const lanes re = load(in.re), im = load(in.im);
#pragma GCC unroll 2
            for (int k = 0; k < 2; ++k) {
                sums[k][0] += taps[tap][k].real() * re;
                sums[k][1] += taps[tap][k].imag() * im;
                sums[k][2] += taps[tap][k].real() * im;
                sums[k][3] += taps[tap][k].imag() * re;
            }
        }
        const lanes share = (steps + float(past_knot + i)) / float(spacing);
        const lanes inside = steps < float(count - i) ? lanes{} + 1 : lanes{};
        const lanes re = sums[0][0] - sums[0][1] + share * (sums[1][0] - sums[1][1]);
        const lanes im = sums[0][2] + sums[0][3] + share * (sums[1][2] + sums[1][3]);
        store(out.re + i, load(out.re + i) + inside * re);
        store(out.im + i, load(out.im + i) + inside * im);
    }
}

} // namespace

cfloat moving_echo::filter::at(int antenna, int64_t index) const
{
    return index >= first && index < end() ? taps[antenna * len + (index - first)] : 0;
}

moving_echo::moving_echo(const frame& frame, antenna_line antennas, mover mover)
    : d_frame(frame),
      d_antennas(std::move(antennas)),
      d_mover(std::move(mover)),
      d_knot_spacing(knot_spacing(frame, d_mover)),
      d_taps(d_antennas.size())
{
}

void moving_echo::add(doubled_ptr signal,
                      int in_frame,
                      int count,
                      std::vector<planar>& antenna_sums)
{
    for (int done = 0; done < count;) {
        const auto [knot, past_knot] = std::div(in_frame + done, d_knot_spacing);
        if (knot != d_knot)
            start_span(knot);
        const int step = std::min(count - done, d_knot_spacing - past_knot);
        const doubled_ptr here{ signal.whole + done, signal.half + done };
        for (int i = 0; i < d_antennas.size(); ++i)
            add_filtered(antenna_sums[i].at(done),
                         here,
                         d_first,
                         d_taps[i],
                         past_knot,
                         d_knot_spacing,
                         step);
        done += step;
    }
}

void moving_echo::start_span(int knot)
{
    if (knot == d_knot + 1)
        std::swap(d_before, d_after);
    else
        make_filter(knot, d_before);
    make_filter(knot + 1, d_after);
    d_knot = knot;

    d_first = std::min(d_before.first, d_after.first);
    for (int antenna = 0; antenna < d_antennas.size(); ++antenna) {
        d_taps[antenna].clear();
        for (int64_t i = d_first; i < std::max(d_before.end(), d_after.end()); ++i) {
            const cfloat before = d_before.at(antenna, i);
            d_taps[antenna].push_back({ before, d_after.at(antenna, i) - before });
        }
    }
}

void moving_echo::make_filter(int knot, filter& made)
{
    const body& body = *d_mover.shape;
    const echo_path& route = d_mover.route;
    const double time_s = d_mover.start_s + knot * (d_knot_spacing / d_frame.sample_rate_hz());
    const double half_step_m = d_frame.range_bin_m() / 2,
                 limit_m = 2 * max_delay_bins * half_step_m;
    body.locate(time_s, d_positions);
    d_ranges_m.clear();
    for (const position place : d_positions)
        d_ranges_m.push_back(route.range_m(place));

    const auto [nearest_m, furthest_m] = std::minmax_element(d_ranges_m.begin(), d_ranges_m.end());
    const auto taps_at = [&](double range_m) {
        return interpolation(-std::min(range_m, limit_m) / half_step_m);
    };
    made.first = taps_at(*furthest_m).first;
    made.len = int(taps_at(*nearest_m).first + interpolation::length - made.first);
    made.taps.assign(size_t(made.len) * d_antennas.size(), 0);

    const cdouble gain = d_mover.gain_at(time_s, d_frame.wavelength_m());
    const double start_m = route.range_m(body.centre().range_m);
    for (size_t i = 0; i < d_ranges_m.size(); ++i) {
        if (d_ranges_m[i] > limit_m)
            continue;
        const double nearer_m = start_m - d_ranges_m[i];
        const cdouble echo =
            gain * body.scatterers()[i].amplitude * turn(2 * nearer_m / d_frame.wavelength_m());
        const auto heard = d_antennas.steer(route.sine(d_positions[i]));
        const interpolation read = taps_at(d_ranges_m[i]);
        for (int antenna = 0; antenna < d_antennas.size(); ++antenna) {
            const cfloat weight(echo * heard[antenna]);
            cfloat* taps = &made.taps[antenna * made.len + (read.first - made.first)];
            for (int tap = 0; tap < interpolation::length; ++tap)
                taps[tap] += weight * read.taps[tap];
        }
    }
}

} // namespace gr::otfs::kernel
