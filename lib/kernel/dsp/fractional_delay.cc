// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/fractional_delay.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <Eigen/Cholesky>

#include <algorithm>
#include <utility>

namespace gr::otfs::kernel {
namespace {

constexpr int length = delay_filter::length;
// At roll-off 0.25 a raised cosine is 85 dB down this far out.
constexpr int raised_cosine_reach = 32;
constexpr int near_reach = 512;
constexpr int group_len = 64;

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
    return convolution_len(std::min(count + 2 * reach, std::max(8 * reach, 2048)));
}

// The share of a tap that the FFT takes; the rest is left to the far taps.
double near_share(double lag)
{
    return std::abs(lag) < near_reach ? std::pow(std::cos(pi / 2 * lag / near_reach), 2) : 0;
}

constexpr lanes alternating = { 1, 1, -1, -1, 1, 1, -1, -1 };

//! The sum of (-1)^i x[i].
OTFS_CLONES cfloat alternating_sum(const cfloat* x, int count)
{
    lanes sums{}, more{};
    int i = 0;
    for (; i + 8 <= count; i += 8) {
        sums += load(x + i);
        more += load(x + i + 4);
    }
    sums = (sums + more) * alternating;
    cfloat sum(sums[0] + sums[2] + sums[4] + sums[6], sums[1] + sums[3] + sums[5] + sums[7]);
    for (; i < count; ++i)
        sum += i % 2 ? -x[i] : x[i];
    return sum;
}

//! x[i] += (-1)^i value
OTFS_CLONES void add_alternating(cfloat* x, cfloat value, int count)
{
    const float re = value.real(), im = value.imag();
    const lanes four = lanes{ re, im, re, im, re, im, re, im } * alternating;
    int i = 0;
    for (; i + 4 <= count; i += 4)
        store(x + i, load(x + i) + four);
    for (; i < count; ++i)
        x[i] += i % 2 ? -value : value;
}

OTFS_WIDE_CLONES void add_filtered(planar_ptr sum,
                                   planar_ptr even,
                                   planar_ptr odd,
                                   delay_filter::taps taps,
                                   int count,
                                   planar_ptr rotation,
                                   cfloat gain,
                                   cfloat steady_gain)
{
    const float gain_re = gain.real(), gain_im = gain.imag();
    const float steady_re = steady_gain.real(), steady_im = steady_gain.imag();
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        float re = 0, im = 0, odd_re = 0, odd_im = 0;
#pragma GCC unroll 6
        for (int tap = 0; tap < length / 2; ++tap) {
            re += taps[2 * tap] * even.re[i + tap];
            im += taps[2 * tap] * even.im[i + tap];
            odd_re += taps[2 * tap + 1] * odd.re[i + tap];
            odd_im += taps[2 * tap + 1] * odd.im[i + tap];
        }
        re += odd_re;
        im += odd_im;
        const float x = steady_re + gain_re * rotation.re[i] - gain_im * rotation.im[i];
        const float y = steady_im + gain_re * rotation.im[i] + gain_im * rotation.re[i];
        sum.re[i] += re * x - im * y;
        sum.im[i] += re * y + im * x;
    }
}

} // namespace

half_sampler::half_sampler(double rolloff, int sinc_reach, int typical_count)
    : d_reach(rolloff > 0 ? raised_cosine_reach
                          : (sinc_reach + group_len - 1) / group_len * group_len),
      d_near_reach(std::min(d_reach, near_reach)),
      d_fft(overlap_save_len(d_near_reach, typical_count)),
      d_block(d_fft.len()),
      d_response(d_fft.len())
{
    const bool two_parts = d_reach > d_near_reach;
    const int len = d_fft.len();
    for (int lag = -d_near_reach; lag < d_near_reach; ++lag) {
        const double tap =
            raised_cosine(lag + 0.5, rolloff) * (two_parts ? near_share(lag + 0.5) : 1);
        d_response.re[wrap(lag, len)] = static_cast<float>(tap / len);
    }
    d_fft.forward(d_response.at());
    for (int lag = -d_reach; two_parts && lag <= d_reach; lag += group_len)
        d_far_taps.emplace_back(static_cast<float>((1 - near_share(lag + 0.5)) * sinc(lag + 0.5)));
}

void half_sampler::run(const cfloat* in, int count, cfloat* out, span<const cfloat> sound)
{
    const int len = d_fft.len();
    for (int done = 0; done < count; done += hop()) {
        const int step = std::min(hop(), count - done);
        split_or_zero(d_block.at(), { in + done - d_near_reach, step + 2 * d_near_reach }, 0, len);
        d_fft.forward(d_block.at());
        multiply(d_block.at(), d_block.at(), d_response.at(), len);
        d_fft.inverse(d_block.at());
        join(out + done, d_block.at(d_near_reach), step);
    }
    if (!d_far_taps.empty())
        add_far_taps(in, count, out, sound);
}

void half_sampler::add_far_taps(const cfloat* in, int count, cfloat* out, span<const cfloat> sound)
{
    const int groups = (count + group_len - 1) / group_len, taps = int(d_far_taps.size());
    d_far_sums.assign(groups, 0);
    for (int group = 0, first = -d_reach; first < count + d_reach; ++group, first += group_len) {
        if (!sound.empty() &&
            (sound.begin() - in >= first + group_len || sound.end() - in <= first))
            continue;
        const cfloat sum =
            alternating_sum(in + first, std::min(group_len, count + d_reach - first));
        const int from = std::max(group - taps + 1, 0), to = std::min(group + 1, groups);
        add_scaled(&d_far_sums[from], &d_far_taps[from + taps - 1 - group], sum, to - from);
    }
    for (int first = 0; first < count; first += group_len)
        add_alternating(
            out + first, d_far_sums[first / group_len], std::min(group_len, count - first));
}

delay_filter::delay_filter(double delay, double rolloff)
    : d_first_half_step(static_cast<int>(std::floor(-2 * delay)) - (length / 2 - 1))
{
    // Least squares over the occupied band; a pulse's outermost skirt carries next to nothing.
    const double band = 1 + 0.8 * rolloff;
    using square = Eigen::Matrix<double, length, length>;
    thread_local double known_band = 0;
    thread_local square inverse_gram;
    if (std::exchange(known_band, band) != band) {
        const auto entry = [band](Eigen::Index i, Eigen::Index j) {
            return sinc(band * double(i - j) / 2);
        };
        inverse_gram = square(square::NullaryExpr(entry)).llt().solve(square::Identity());
    }

    Eigen::Matrix<double, length, 2> wanted;
    const cdouble step = turn(band / 4);
    cdouble phasor = turn(band * (d_first_half_step / 2.0 + delay) / 2);
    for (int i = 0; i < length; ++i, phasor *= step) {
        const double x = band * ((d_first_half_step + i) / 2.0 + delay);
        const bool near = std::abs(x) < 0.25;
        const double value = near ? sinc(x) : phasor.imag() / (pi * x);
        wanted.row(i) << value, band * (near ? sinc_slope(x) : (phasor.real() - value) / x);
    }
    for (int i = 0; i < 2; ++i)
        Eigen::Map<Eigen::Matrix<float, length, 1>>(d_taps[i].data()) =
            (inverse_gram * wanted.col(i)).cast<float>();
}

delay_filter delay_filter::moved(double bins) const
{
    delay_filter later = *this;
    for (int i = 0; i < length; ++i)
        later.d_taps[0][i] += float(bins) * d_taps[1][i];
    return later;
}

void delay_filter::run(doubled_ptr signal, int count, planar_ptr out) const
{
    zero(out, count);
    add(out, signal, count, out, 0, 1);
}

void delay_filter::add(planar_ptr sum,
                       doubled_ptr signal,
                       int count,
                       planar_ptr rotation,
                       cfloat gain,
                       cfloat steady_gain) const
{
    // The taps alternate between the two arrays.
    const int odd = wrap(d_first_half_step, 2), start = (d_first_half_step - odd) / 2;
    const planar_ptr first = (odd ? signal.half : signal.whole) + start;
    const planar_ptr second = (odd ? signal.whole + 1 : signal.half) + start;
    add_filtered(sum, first, second, d_taps[0], count, rotation, gain, steady_gain);
}

} // namespace gr::otfs::kernel
