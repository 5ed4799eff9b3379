// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/block_fft.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <array>

// Radix 4, decimated in frequency. Two stages interleave their outputs, which leaves 16 shorter
// transforms side by side in rows. The other stages work on whole rows. So every loop is over
// neighbouring values, and the compiler vectorises it for any processor. The inverse goes back the
// same way.

// The next loop's passes do not depend on each other. Unlike `omp simd`, this lets its body have
// variables of class type.
#ifdef __clang__
#define OTFS_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define OTFS_INDEPENDENT _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#endif

namespace gr::otfs::kernel {
namespace {

constexpr int row_len = 16;

using four = std::array<cfloat, 4>;
using three = std::array<cfloat, 3>;

[[gnu::always_inline]] inline four dft4(const four& x, bool inverse)
{
    const cfloat even_sum = x[0] + x[2], even_step = x[0] - x[2];
    const cfloat odd_sum = x[1] + x[3], odd_step = inverse ? x[3] - x[1] : x[1] - x[3];
    return { even_sum + odd_sum,
             { even_step.real() + odd_step.imag(), even_step.imag() - odd_step.real() },
             even_sum - odd_sum,
             { even_step.real() - odd_step.imag(), even_step.imag() + odd_step.real() } };
}

template <bool inverse>
[[gnu::always_inline]] inline four butterfly(const four& x, const three& twiddles)
{
    if (inverse)
        return dft4({ x[0],
                      x[1] * std::conj(twiddles[0]),
                      x[2] * std::conj(twiddles[1]),
                      x[3] * std::conj(twiddles[2]) },
                    true);
    const four y = dft4(x, false);
    return { y[0], y[1] * twiddles[0], y[2] * twiddles[1], y[3] * twiddles[2] };
}

[[gnu::always_inline]] inline cfloat get(planar_ptr x, std::ptrdiff_t i)
{
    return { x.re[i], x.im[i] };
}

[[gnu::always_inline]] inline four get_four(planar_ptr x, std::ptrdiff_t first, std::ptrdiff_t step)
{
    return {
        get(x, first), get(x, first + step), get(x, first + 2 * step), get(x, first + 3 * step)
    };
}

[[gnu::always_inline]] inline void
put_four(planar_ptr x, std::ptrdiff_t first, std::ptrdiff_t step, const four& values)
{
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) {
        x.re[first + k * step] = values[k].real();
        x.im[first + k * step] = values[k].imag();
    }
}

template <bool inverse>
[[gnu::always_inline]] inline void
interleaving_stage(planar_ptr out, planar_ptr in, planar_ptr twiddles, std::ptrdiff_t quarter)
{
    OTFS_INDEPENDENT
    for (std::ptrdiff_t i = 0; i < quarter; ++i) {
        const three turns{ get(twiddles, i),
                           get(twiddles, i + quarter),
                           get(twiddles, i + 2 * quarter) };
        if (inverse)
            put_four(out, i, quarter, butterfly<true>(get_four(in, 4 * i, 1), turns));
        else
            put_four(out, 4 * i, 1, butterfly<false>(get_four(in, i, quarter), turns));
    }
}

//! Splits each group of `group_rows` rows into four.
template <bool inverse>
[[gnu::always_inline]] inline void
row_stage(planar_ptr values, const cfloat* twiddles, int rows, int group_rows)
{
    const std::ptrdiff_t quarter = group_rows / 4 * row_len;
    if (group_rows == 4) { // Every twiddle is 1.
        for (int first = 0; first < rows; first += 4) {
            const planar_ptr x = values + first * row_len;
            OTFS_INDEPENDENT
            for (int i = 0; i < row_len; ++i)
                put_four(x, i, row_len, dft4(get_four(x, i, row_len), inverse));
        }
        return;
    }
    for (int row = 0; row < group_rows / 4; ++row) {
        const int angle = row * (rows / group_rows);
        const three turns{ twiddles[angle], twiddles[2 * angle], twiddles[3 * angle] };
        for (int first = row; first < rows; first += group_rows) {
            const planar_ptr x = values + first * row_len;
            OTFS_INDEPENDENT
            for (int i = 0; i < row_len; ++i)
                put_four(x, i, quarter, butterfly<inverse>(get_four(x, i, quarter), turns));
        }
    }
}

//! Radix 2, for an odd power of two. It is its own inverse.
[[gnu::always_inline]] inline void pair_stage(float* values, int rows)
{
    for (float* x = values; x < values + rows * row_len; x += 2 * row_len)
#pragma omp simd
        for (int i = 0; i < row_len; ++i) {
            const float a = x[i], b = x[i + row_len];
            x[i] = a + b;
            x[i + row_len] = a - b;
        }
}

OTFS_WIDE_CLONES void forward_stage(planar_ptr out, planar_ptr in, planar_ptr twiddles, int len)
{
    interleaving_stage<false>(out, in, twiddles, len / 4);
}

OTFS_WIDE_CLONES void inverse_stage(planar_ptr out, planar_ptr in, planar_ptr twiddles, int len)
{
    interleaving_stage<true>(out, in, twiddles, len / 4);
}

OTFS_WIDE_CLONES void forward_rows(planar_ptr values, const cfloat* twiddles, int rows)
{
    int group_rows = rows;
    for (; group_rows >= 4; group_rows /= 4)
        row_stage<false>(values, twiddles, rows, group_rows);
    if (group_rows == 2) {
        pair_stage(values.re, rows);
        pair_stage(values.im, rows);
    }
}

OTFS_WIDE_CLONES void inverse_rows(planar_ptr values, const cfloat* twiddles, int rows)
{
    int group_rows = rows;
    while (group_rows >= 4)
        group_rows /= 4;
    if (group_rows == 2) {
        pair_stage(values.re, rows);
        pair_stage(values.im, rows);
    }
    while (group_rows < rows)
        row_stage<true>(values, twiddles, rows, group_rows *= 4);
}

template <bool conjugate, bool adding>
[[gnu::always_inline]] inline void products(planar_ptr out, planar_ptr a, planar_ptr b, int count)
{
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float a_re = a.re[i], a_im = a.im[i];
        const float b_re = b.re[i], b_im = conjugate ? -b.im[i] : b.im[i];
        const float re = a_re * b_re - a_im * b_im, im = a_re * b_im + a_im * b_re;
        out.re[i] = adding ? out.re[i] + re : re;
        out.im[i] = adding ? out.im[i] + im : im;
    }
}

//! For `interleaved` transforms side by side.
planar stage_twiddles(int len, int interleaved)
{
    const int quarter = len / 4;
    planar twiddles(3 * size_t(quarter));
    for (int i = 0; i < 3 * quarter; ++i) {
        const int place = i % quarter / interleaved * interleaved;
        const int order = 1 + i / quarter;
        const auto twiddle = cfloat(turn(-double(place) * order / len));
        twiddles.re[i] = twiddle.real();
        twiddles.im[i] = twiddle.imag();
    }
    return twiddles;
}

int power_of_two_len(int least_len)
{
    int len = 256;
    while (len < least_len)
        len *= 2;
    return len;
}

} // namespace

block_fft::block_fft(int least_len)
    : d_len(power_of_two_len(least_len)),
      d_scratch(d_len),
      d_first_twiddles(stage_twiddles(d_len, 1)),
      d_second_twiddles(stage_twiddles(d_len, 4))
{
    for (int row = 0; row < d_len / row_len; ++row)
        d_row_twiddles.emplace_back(turn(-double(row) * row_len / d_len));
}

void block_fft::forward(planar_ptr values)
{
    forward_stage(d_scratch.at(), values, d_first_twiddles.at(), d_len);
    forward_stage(values, d_scratch.at(), d_second_twiddles.at(), d_len);
    forward_rows(values, d_row_twiddles.data(), d_len / row_len);
}

void block_fft::inverse(planar_ptr values)
{
    inverse_rows(values, d_row_twiddles.data(), d_len / row_len);
    inverse_stage(d_scratch.at(), values, d_second_twiddles.at(), d_len);
    inverse_stage(values, d_scratch.at(), d_first_twiddles.at(), d_len);
}

OTFS_WIDE_CLONES void multiply(planar_ptr out, planar_ptr a, planar_ptr b, int count)
{
    products<false, false>(out, a, b, count);
}

OTFS_WIDE_CLONES void multiply_conjugate(planar_ptr out, planar_ptr a, planar_ptr b, int count)
{
    products<true, false>(out, a, b, count);
}

OTFS_WIDE_CLONES void multiply_add(planar_ptr out, planar_ptr a, planar_ptr b, int count)
{
    products<false, true>(out, a, b, count);
}

OTFS_WIDE_CLONES void multiply_conjugate_add(planar_ptr out, planar_ptr a, planar_ptr b, int count)
{
    products<true, true>(out, a, b, count);
}

void zero(planar_ptr out, int count)
{
    std::fill_n(out.re, count, 0.0F);
    std::fill_n(out.im, count, 0.0F);
}

void split_or_zero(planar_ptr out, span<const cfloat> signal, int first, int count)
{
    const int lead = std::clamp(-first, 0, count);
    const int inside = std::clamp(int(signal.size()) - first - lead, 0, count - lead);
    zero(out, lead);
    if (inside > 0)
        split(out + lead, &signal[first + lead], inside);
    zero(out + (lead + inside), count - lead - inside);
}

} // namespace gr::otfs::kernel
