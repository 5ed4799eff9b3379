// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/sync/retimer.h"
#include "kernel/check.h"
#include "kernel/dsp/planar.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int fractions = 256; // rows of taps, between which they are interpolated linearly
constexpr int block_len = 32;  // outputs that share their taps, and stay in registers
constexpr int run_len = 1024;  // outputs whose input stays in the first-level cache
constexpr int max_reach = 256;

double bessel_i0(double x)
{
    double sum = 1, term = 1;
    for (int k = 1; term > 1e-12 * sum; ++k)
        sum += term *= x * x / (4.0 * k * k);
    return sum;
}

//! out[i] = in[i] * tone[i] * phasor
OTFS_WIDE_CLONES void mix(const cfloat* in, planar_ptr tone, cfloat phasor, int count, cfloat* out)
{
    const auto* from = reinterpret_cast<const float*>(in);
    auto* to = reinterpret_cast<float*>(out);
    const float x = phasor.real(), y = phasor.imag();
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        const float re = tone.re[i] * x - tone.im[i] * y, im = tone.re[i] * y + tone.im[i] * x;
        to[2 * i] = from[2 * i] * re - from[2 * i + 1] * im;
        to[2 * i + 1] = from[2 * i] * im + from[2 * i + 1] * re;
    }
}

//! One block of out[i] = sum_k tap[k] in[i + k], with taps `weight` of the way to the next row.
OTFS_WIDE_CLONES void
filter_block(const cfloat* in, const float* row, float weight, int len, cfloat* out)
{
    float taps[2 * max_reach];
#pragma omp simd
    for (int k = 0; k < len; ++k)
        taps[k] = row[k] + weight * (row[len + k] - row[k]);
    const auto* window = reinterpret_cast<const float*>(in);
    float sums[2 * block_len] = {};
    for (int k = 0; k < len; ++k, window += 2)
#pragma omp simd
        for (int i = 0; i < 2 * block_len; ++i)
            sums[i] += taps[k] * window[i];
    std::copy_n(sums, 2 * block_len, reinterpret_cast<float*>(out));
}

} // namespace

retimer::retimer(int reach, double kaiser_beta) : d_reach(reach)
{
    within("reach", reach, 1, max_reach);
    within("kaiser_beta", kaiser_beta, 0, 30);
    const double peak = bessel_i0(kaiser_beta);
    for (int row = 0; row <= fractions; ++row) {
        for (int k = 1 - reach; k <= reach; ++k) {
            const double time = k - double(row) / fractions, edge = time / reach;
            const double window = bessel_i0(kaiser_beta * std::sqrt(1 - edge * edge)) / peak;
            d_taps.push_back(float(sinc(time) * window));
        }
    }
}

void retimer::run(span<const cfloat> in, ramp position, ramp cycles, span<cfloat> out) const
{
    within("the first position", position.start, -1e15, 1e15);
    within("the step between positions", position.step, 1 - max_drift, 1 + max_drift);
    within("the carrier's phase", cycles.start, -1e15, 1e15);
    within("the carrier's cycles a sample", cycles.step, -1, 1);

    const int len = 2 * d_reach;
    const int window_len = run_len + len + 4; // The drift over a run is about a sample at most.
    planar tone(window_len);
    fill_rotation(tone.at(), -cycles.step, window_len);
    samples window(window_len), result(run_len);
    // Where a block would begin if it had no drift, and its middle were in the right place.
    const auto block_start = [&](std::ptrdiff_t index) {
        constexpr double middle = (block_len - 1) / 2.0;
        return position.at(double(index) + middle) - middle;
    };

    for (std::ptrdiff_t done = 0; done < out.size(); done += run_len) {
        const auto count = int(std::min<std::ptrdiff_t>(run_len, out.size() - done));
        const auto first = std::ptrdiff_t(std::floor(block_start(done))) - d_reach;
        const auto low = int(std::clamp<std::ptrdiff_t>(-first, 0, window_len));
        const auto high = int(std::clamp<std::ptrdiff_t>(in.size() - first, low, window_len));
        std::fill(window.begin(), window.begin() + low, 0);
        std::fill(window.begin() + high, window.end(), 0);
        if (low < high) {
            const auto phasor = cfloat(turn(-cycles.at(double(first))));
            mix(&in[first + low], tone.at(low), phasor, high - low, &window[low]);
        }
        for (int at = 0; at < count; at += block_len) {
            const double place = (block_start(done + at) - double(first)) * fractions;
            const auto steps = int(place);
            filter_block(&window[steps / fractions + 1 - d_reach],
                         &d_taps[size_t(steps % fractions) * len],
                         float(place - steps),
                         len,
                         &result[at]);
        }
        std::copy_n(result.begin(), count, &out[done]);
    }
}

} // namespace gr::otfs::kernel
