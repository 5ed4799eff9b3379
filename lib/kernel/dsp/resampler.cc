// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/resampler.h"
#include "kernel/check.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <cstring>

namespace gr::otfs::kernel {
namespace {

constexpr int run_len = 1024; // stays in the first-level cache
constexpr int lane_len = 32;  // outputs that stay in registers

//! out[i] += sum_k taps[k] in[i + k], for `count` rounded up to whole lanes.
OTFS_WIDE_CLONES void
add_filtered(cfloat* out, const cfloat* in, const std::vector<float>& taps, int count)
{
    for (int start = 0; start < count; start += lane_len) {
        auto* result = reinterpret_cast<float*>(out + start);
        const auto* window = reinterpret_cast<const float*>(in + start);
        float sums[2 * lane_len] = {};
        for (const float tap : taps) {
#pragma omp simd
            for (int i = 0; i < 2 * lane_len; ++i)
                sums[i] += tap * window[i];
            window += 2;
        }
#pragma omp simd
        for (int i = 0; i < 2 * lane_len; ++i)
            result[i] += sums[i];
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
            std::fill(sums.begin(), sums.end(), 0);
            add_filtered(sums.data(), window.data(), d_phases[phase], step);
            for (int i = 0; i < step; ++i)
                out[(done + i) * stride + phase] = sums[i];
        }
    }
}

void interpolator::run_phase(int phase, const cfloat* in, int count, cfloat* out) const
{
    std::fill_n(out, count, 0);
    add_filtered(out, in, d_phases[phase], count);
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
        std::fill(sums.begin(), sums.end(), 0);
        std::fill(turned.begin(), turned.end(), 0);
        for (int phase = 0; phase < std::min(stride, d_history + 1); ++phase) {
            const int len = step + static_cast<int>(d_real[phase].size()) - 1;
            copy_every(stride, in + done * stride + phase, window.data(), len);
            add_filtered(sums.data(), window.data(), d_real[phase], step);
            if (!turned.empty())
                add_filtered(turned.data(), window.data(), d_imag[phase], step);
        }
        for (size_t i = 0; i < turned.size(); ++i)
            sums[i] += cfloat(-turned[i].imag(), turned[i].real());
        std::copy_n(sums.begin(), step, out + done);
    }
}

} // namespace gr::otfs::kernel
