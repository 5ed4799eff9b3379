// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/resampler.h"
#include "kernel/check.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <cstring>

namespace gr::otfs::kernel {
namespace {

constexpr int run_len = 1024; // stays in the first-level cache

struct filter_loop {
    template <int len>
    [[gnu::always_inline]] static void
    run(cfloat* out, const cfloat* in, const std::vector<float>& taps, int count, bool adding)
    {
        constexpr int width = 8, step = len / 2;
        // Taps a vector apart read the same vectors. Those can stay in registers if there are 32.
        constexpr int kept = len == 16 ? width - 1 : 0;
        const auto tap_count = int(taps.size());
        for (int start = 0; start < count; start += width * step, in += width * step) {
            lanes_of<len> sums[width]{}, window[width];
            for (int first = 0; first < std::min(step, tap_count); ++first) {
#pragma GCC unroll 8
                for (int i = 0; i < kept; ++i)
                    window[i + 1] = load<len>(in + first + i * step);
                for (int tap = first; tap < tap_count; tap += step)
#pragma GCC unroll 8
                    for (int i = 0; i < width; ++i) {
                        window[i] = i < kept ? window[i + 1] : load<len>(in + tap + i * step);
                        sums[i] += taps[tap] * window[i];
                    }
            }
#pragma GCC unroll 8
            for (int i = 0; i < width; ++i, out += step)
                store(out, adding ? load<len>(out) + sums[i] : sums[i]);
        }
    }
};

//! out[i] = sum_k taps[k] in[i + k], or with `adding` +=, for `count` rounded up to 64.
void filter(cfloat* out, const cfloat* in, const std::vector<float>& taps, int count, bool adding)
{
    run_widest<filter_loop>(out, in, taps, count, adding);
}

OTFS_WIDE_CLONES void add_times_j(cfloat* out, const cfloat* a, const cfloat* b, int count)
{
    auto* to = reinterpret_cast<float*>(out);
    const auto *x = reinterpret_cast<const float*>(a), *y = reinterpret_cast<const float*>(b);
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        to[2 * i] = x[2 * i] - y[2 * i + 1];
        to[2 * i + 1] = x[2 * i + 1] + y[2 * i];
    }
}

OTFS_WIDE_CLONES void copy_every(int stride, const cfloat* in, cfloat* out, int count)
{
    const auto copy = [&](std::ptrdiff_t step) {
        for (std::ptrdiff_t i = 0; i < count; ++i)
            std::memcpy(out + i, in + i * step, sizeof(cfloat));
    };
    // The usual stride vectorises, once the compiler knows it.
    stride == 2 ? copy(2) : copy(stride);
}

void check_shape(size_t taps, int factor)
{
    within("the number of taps", double(taps), 1, 1 << 16);
    within("factor", factor, 1, 64);
}

} // namespace

interpolator::interpolator(const std::vector<float>& taps, int factor)
{
    check_shape(taps.size(), factor);
    const size_t history = (taps.size() - 1) / factor;
    d_phases.assign(factor, std::vector<float>(history + 1));
    for (size_t i = 0; i < taps.size(); ++i)
        d_phases[i % factor][history - i / factor] = taps[i];
}

void interpolator::run(const cfloat* in, int count, cfloat* out) const
{
    samples window(run_len + history()), sums(run_len);
    const int stride = factor();
    for (std::ptrdiff_t done = 0; done < count; done += run_len) {
        const auto step = static_cast<int>(std::min<std::ptrdiff_t>(run_len, count - done));
        std::copy_n(in + done, step + history(), window.begin());
        for (int phase = 0; phase < stride; ++phase) {
            filter(sums.data(), window.data(), d_phases[phase], step, false);
            for (int i = 0; i < step; ++i)
                out[(done + i) * stride + phase] = sums[i];
        }
    }
}

void interpolator::run_phase(int phase, const cfloat* in, int count, cfloat* out) const
{
    filter(out, in, d_phases[phase], count, false);
}

decimator::decimator(const std::vector<cfloat>& taps, int factor)
    : d_history(static_cast<int>(taps.size()) - 1)
{
    check_shape(taps.size(), factor);
    const bool is_real = std::all_of(taps.begin(), taps.end(), [](cfloat t) { return !t.imag(); });
    d_real.resize(factor);
    d_imag.resize(is_real ? 0 : factor);
    for (int i = 0; i <= d_history; ++i) {
        d_real[i % factor].push_back(taps[d_history - i].real());
        if (!is_real)
            d_imag[i % factor].push_back(taps[d_history - i].imag());
    }
}

void decimator::run(const cfloat* in, std::ptrdiff_t count, cfloat* out) const
{
    samples window(run_len + d_history), sums(run_len), turned(d_imag.empty() ? 0 : run_len);
    const int stride = factor();
    for (std::ptrdiff_t done = 0; done < count; done += run_len) {
        const auto step = static_cast<int>(std::min<std::ptrdiff_t>(run_len, count - done));
        for (int phase = 0; phase < std::min(stride, d_history + 1); ++phase) {
            const int len = step + static_cast<int>(d_real[phase].size()) - 1;
            copy_every(stride, in + done * stride + phase, window.data(), len);
            filter(sums.data(), window.data(), d_real[phase], step, phase > 0);
            if (!turned.empty())
                filter(turned.data(), window.data(), d_imag[phase], step, phase > 0);
        }
        if (turned.empty())
            std::copy_n(sums.begin(), step, out + done);
        else
            add_times_j(out + done, sums.data(), turned.data(), step);
    }
}

} // namespace gr::otfs::kernel
