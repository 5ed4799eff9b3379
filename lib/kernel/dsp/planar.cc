// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/planar.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {

OTFS_WIDE_CLONES void split(planar_ptr out, const cfloat* in, int count)
{
    const auto* parts = reinterpret_cast<const float*>(in);
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        out.re[i] = parts[2 * i];
        out.im[i] = parts[2 * i + 1];
    }
}

OTFS_WIDE_CLONES void join(cfloat* out, planar_ptr in, int count)
{
    auto* parts = reinterpret_cast<float*>(out);
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        parts[2 * i] = in.re[i];
        parts[2 * i + 1] = in.im[i];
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
        std::fill_n(out.re + filled, more, 0);
        std::fill_n(out.im + filled, more, 0);
        add_scaled(out + filled, out, cfloat(turn(cycles_per_sample * filled)), more);
    }
}

OTFS_CLONES void add_scaled(planar_ptr out, planar_ptr in, cfloat weight, int count)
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

double energy(planar_ptr x, int count) { return energy(x.re, count) + energy(x.im, count); }

} // namespace gr::otfs::kernel
