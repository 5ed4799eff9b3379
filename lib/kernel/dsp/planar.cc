// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/planar.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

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

} // namespace

OTFS_WIDE_CLONES void split(planar_ptr out, const cfloat* in, int count, float scale)
{
    const auto* parts = reinterpret_cast<const float*>(in);
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        out.re[i] = scale * parts[2 * i];
        out.im[i] = scale * parts[2 * i + 1];
    }
}

OTFS_WIDE_CLONES void join(cfloat* out, planar_ptr in, int count, float scale)
{
    auto* parts = reinterpret_cast<float*>(out);
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        parts[2 * i] = scale * in.re[i];
        parts[2 * i + 1] = scale * in.im[i];
    }
}

void copy(planar_ptr out, planar_ptr in, int count)
{
    std::copy_n(in.re, count, out.re);
    std::copy_n(in.im, count, out.im);
}

void fill_rotation(planar_ptr out, double cycles_per_sample, int count)
{
    // Each pass doubles what is filled, so rounding grows only with the logarithm of the count.
    out.re[0] = 1;
    out.im[0] = 0;
    for (int filled = 1; filled < count; filled *= 2) {
        const int more = std::min(filled, count - filled);
        zero(out + filled, more);
        add_scaled(out + filled, out, cfloat(turn(cycles_per_sample * filled)), more);
    }
}

OTFS_WIDE_CLONES void add_scaled(planar_ptr out, planar_ptr in, cfloat weight, int count)
{
    const float re = weight.real(), im = weight.imag();
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float x = in.re[i], y = in.im[i];
        out.re[i] += re * x - im * y;
        out.im[i] += re * y + im * x;
    }
}

OTFS_CLONES void add_product(planar_ptr out, planar_ptr a, planar_ptr b, cfloat weight, int count)
{
    const float re = weight.real(), im = weight.imag();
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float x = a.re[i] * b.re[i] - a.im[i] * b.im[i];
        const float y = a.re[i] * b.im[i] + a.im[i] * b.re[i];
        out.re[i] += re * x - im * y;
        out.im[i] += re * y + im * x;
    }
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

void split_or_zero(planar_ptr out, span<const cfloat> signal, int first, int count, float scale)
{
    const int lead = std::clamp(-first, 0, count);
    const int inside = std::clamp(int(signal.size()) - first - lead, 0, count - lead);
    zero(out, lead);
    if (inside > 0)
        split(out + lead, &signal[first + lead], inside, scale);
    zero(out + (lead + inside), count - lead - inside);
}

double energy(planar_ptr x, int count) { return energy(x.re, count) + energy(x.im, count); }

} // namespace gr::otfs::kernel
