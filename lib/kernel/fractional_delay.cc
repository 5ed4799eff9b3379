// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fractional_delay.h"
#include "kernel/vectorize.h"

#include <Eigen/Cholesky>
#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int length = delay_filter::length;
// At roll-off 0.25 a raised cosine is 85 dB down this far out.
constexpr int raised_cosine_reach = 32;

double raised_cosine(double t, double rolloff)
{
    return sinc(t) * pi / 4 * (sinc(rolloff * t + 0.5) + sinc(rolloff * t - 0.5));
}

double sinc_slope(double x)
{
    return std::abs(x) < 1e-4 ? -pi * pi * x / 3 : (std::cos(pi * x) - sinc(x)) / x;
}

int overlap_save_len(int reach, int count)
{
    return fast_fft_len(std::min(count + 2 * reach, std::max(4 * reach, 2048)));
}

OTFS_CLONES void
filter(float* out, const float* even, const float* odd, delay_filter::taps taps, int count)
{
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        float sum = 0;
#pragma GCC unroll 6
        for (int tap = 0; tap < length; tap += 2)
            sum += taps[tap] * even[i + tap / 2] + taps[tap + 1] * odd[i + tap / 2];
        out[i] = sum;
    }
}

} // namespace

half_sampler::half_sampler(double rolloff, int sinc_reach, int typical_count)
    : d_reach(rolloff > 0 ? raised_cosine_reach : sinc_reach),
      d_forward(overlap_save_len(d_reach, typical_count), direction::forward),
      d_inverse(d_forward.len(), direction::inverse)
{
    const int len = d_forward.len();
    for (int lag = -d_reach; lag < d_reach; ++lag)
        d_forward.in()[wrap(lag, len)] =
            static_cast<float>(raised_cosine(lag + 0.5, rolloff) / len);
    const cfloat* response = d_forward.run();
    d_response.assign(response, response + len);
}

void half_sampler::run(const cfloat* in, int count, cfloat* out)
{
    const int len = d_forward.len();
    for (int done = 0; done < count; done += hop()) {
        const int step = std::min(hop(), count - done);
        cfloat* end = std::copy_n(in + done - d_reach, step + 2 * d_reach, d_forward.in());
        std::fill(end, d_forward.in() + len, 0);
        volk_32fc_x2_multiply_32fc(d_inverse.in(), d_forward.run(), d_response.data(), len);
        std::copy_n(d_inverse.run() + d_reach, step, out + done);
    }
}

delay_filter::delay_filter(double delay, double rolloff)
    : d_first_half_step(static_cast<int>(std::floor(-2 * delay)) - (length / 2 - 1))
{
    // Least squares over the occupied band; a pulse's outermost skirt carries next to nothing.
    const double band = 1 + 0.8 * rolloff;
    std::array<double, length> correlation{};
    Eigen::Matrix<double, length, 2> wanted;
    for (int i = 0; i < length; ++i) {
        const double distance = band * ((d_first_half_step + i) / 2.0 + delay);
        wanted.row(i) << sinc(distance), band * sinc_slope(distance);
        correlation[i] = sinc(band * i / 2);
    }
    Eigen::Matrix<double, length, length> gram;
    for (int i = 0; i < length; ++i)
        for (int j = 0; j < length; ++j)
            gram(i, j) = correlation[std::abs(i - j)];
    const auto solver = gram.llt();
    using taps_map = Eigen::Map<Eigen::Matrix<float, length, 1>>;
    taps_map(d_value.data()) = solver.solve(wanted.col(0)).cast<float>();
    taps_map(d_slope.data()) = solver.solve(wanted.col(1)).cast<float>();
}

std::array<planar_ptr, 2> delay_filter::phases(doubled_ptr signal) const
{
    const int odd = wrap(d_first_half_step, 2), first = (d_first_half_step - odd) / 2;
    if (odd)
        return { signal.half + first, signal.whole + (first + 1) };
    return { signal.whole + first, signal.half + first };
}

void delay_filter::value(planar_ptr out, doubled_ptr signal, int count) const
{
    const auto [even, odd] = phases(signal);
    filter(out.re, even.re, odd.re, d_value, count);
    filter(out.im, even.im, odd.im, d_value, count);
}

void delay_filter::value_and_slope(planar_ptr out,
                                   planar_ptr slope,
                                   doubled_ptr signal,
                                   int count) const
{
    value(out, signal, count);
    const auto [even, odd] = phases(signal);
    filter(slope.re, even.re, odd.re, d_slope, count);
    filter(slope.im, even.im, odd.im, d_slope, count);
}

} // namespace gr::otfs::kernel
