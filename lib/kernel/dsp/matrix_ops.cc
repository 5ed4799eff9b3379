// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <array>

namespace gr::otfs::kernel {
namespace {

// Single-precision sums stay accurate over this many terms.
constexpr int sum_len = 2048;

const float* floats(const cfloat* x) { return reinterpret_cast<const float*>(x); }
float* floats(cfloat* x) { return reinterpret_cast<float*>(x); }

constexpr int complex_lanes = lane_count / 2;

[[gnu::always_inline]] inline void
add_terms(lanes& direct, lanes& crossed, const cfloat* a, const cfloat* b)
{
    direct += load(a) * load(b);
    crossed += swap_parts(load(a)) * load(b);
}

template <class Real>
[[gnu::always_inline]] inline void add_weighted(std::complex<Real>* out,
                                                const std::complex<Real>* in,
                                                std::complex<Real> weight,
                                                int count)
{
    const Real re = weight.real(), im = weight.imag();
    auto* to = reinterpret_cast<Real*>(out);
    const auto* from = reinterpret_cast<const Real*>(in);
#pragma omp simd
    for (int i = 0; i < 2 * count; i += 2) {
        const Real x = from[i] * re - from[i + 1] * im, y = from[i + 1] * re + from[i] * im;
        to[i] += x;
        to[i + 1] += y;
    }
}

struct sum_of_squares {
    template <int len>
    [[gnu::always_inline]] static double run(const float* x, int count)
    {
        constexpr int step = 4 * len;
        double sum = 0;
        int i = 0;
        while (i + step <= count) {
            std::array<lanes_of<len>, 4> parts{};
            for (const int end = std::min(i + sum_len, count); i + step <= end; i += step)
#pragma GCC unroll 4
                for (int k = 0; k < 4; ++k)
                    parts[k] += load<len>(x + i + k * len) * load<len>(x + i + k * len);
            sum += total((parts[0] + parts[1]) + (parts[2] + parts[3]));
        }
        for (; i + 4 <= count; i += 4)
            sum += total(load<4>(x + i) * load<4>(x + i));
        for (; i < count; ++i)
            sum += x[i] * x[i];
        return sum;
    }
};

} // namespace

OTFS_CLONES void copy_scaled(cfloat* out, const cfloat* in, float scale, int count)
{
    float* to = floats(out);
    const float* from = floats(in);
#pragma omp simd
    for (int i = 0; i < 2 * count; ++i)
        to[i] = scale * from[i];
}

OTFS_WIDE_CLONES void multiply_conjugate(cfloat* out, const cfloat* a, const cfloat* b, int count)
{
    float* to = floats(out);
    const float *left = floats(a), *right = floats(b);
#pragma omp simd
    for (int i = 0; i < 2 * count; i += 2) {
        const float x = left[i], y = left[i + 1], re = right[i], im = right[i + 1];
        to[i] = x * re + y * im;
        to[i + 1] = y * re - x * im;
    }
}

OTFS_WIDE_CLONES void add_scaled(cfloat* out, const cfloat* in, cfloat weight, int count)
{
    add_weighted(out, in, weight, count);
}

OTFS_WIDE_CLONES void add_scaled(cdouble* out, const cdouble* in, cdouble weight, int count)
{
    add_weighted(out, in, weight, count);
}

OTFS_CLONES cdouble inner(const cfloat* a, const cfloat* b, int count)
{
    cdouble sum = 0;
    int i = 0;
    while (i + complex_lanes <= count) {
        std::array<lanes, 4> direct{}, crossed{};
        const int end = std::min(i + sum_len, count);
        for (; i + 4 * complex_lanes <= end; i += 4 * complex_lanes)
#pragma GCC unroll 4
            for (int k = 0; k < 4; ++k)
                add_terms(
                    direct[k], crossed[k], a + i + k * complex_lanes, b + i + k * complex_lanes);
        for (; i + complex_lanes <= end; i += complex_lanes)
            add_terms(direct[0], crossed[0], a + i, b + i);
        sum +=
            cdouble(total((direct[0] + direct[1]) + (direct[2] + direct[3])),
                    total(((crossed[0] + crossed[1]) + (crossed[2] + crossed[3])) * conjugating));
    }
    for (; i < count; ++i)
        sum += cdouble(a[i] * std::conj(b[i]));
    return sum;
}

double energy(const float* x, int count) { return run_widest<sum_of_squares>(x, count); }

double energy(const cfloat* x, int count) { return energy(floats(x), 2 * count); }

} // namespace gr::otfs::kernel
