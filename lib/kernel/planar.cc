// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/planar.h"
#include "kernel/vectorize.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {

void split(planar_ptr out, const cfloat* in, int count)
{
    volk_32fc_deinterleave_32f_x2(out.re, out.im, in, count);
}

void join(cfloat* out, planar_ptr in, int count)
{
    volk_32f_x2_interleave_32fc(out, in.re, in.im, count);
}

void copy(planar_ptr out, planar_ptr in, int count)
{
    std::copy_n(in.re, count, out.re);
    std::copy_n(in.im, count, out.im);
}

void fill_rotation(planar_ptr out, double cycles_per_sample, int count)
{
    const cdouble step = turn(cycles_per_sample);
    cdouble phasor = 1;
    for (int i = 0; i < count; ++i, phasor *= step) {
        out.re[i] = static_cast<float>(phasor.real());
        out.im[i] = static_cast<float>(phasor.imag());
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

double energy(planar_ptr x, int count)
{
    float re = 0, im = 0;
    volk_32f_x2_dot_prod_32f(&re, x.re, x.re, count);
    volk_32f_x2_dot_prod_32f(&im, x.im, x.im, count);
    return double(re) + im;
}

OTFS_CLONES std::array<cfloat, 3>
inner3(const std::array<planar_ptr, 3>& x, planar_ptr y, int count)
{
    const planar_ptr a = x[0], b = x[1], c = x[2];
    float a_re = 0, a_im = 0, b_re = 0, b_im = 0, c_re = 0, c_im = 0;
#pragma omp simd simdlen(8) reduction(+ : a_re, a_im, b_re, b_im, c_re, c_im)
    for (int i = 0; i < count; ++i) {
        const float re = y.re[i], im = y.im[i];
        a_re += a.re[i] * re + a.im[i] * im;
        a_im += a.re[i] * im - a.im[i] * re;
        b_re += b.re[i] * re + b.im[i] * im;
        b_im += b.re[i] * im - b.im[i] * re;
        c_re += c.re[i] * re + c.im[i] * im;
        c_im += c.re[i] * im - c.im[i] * re;
    }
    return { cfloat(a_re, a_im), cfloat(b_re, b_im), cfloat(c_re, c_im) };
}

} // namespace gr::otfs::kernel
