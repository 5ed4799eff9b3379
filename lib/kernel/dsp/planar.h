// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Complex samples as separate real and imaginary arrays, the layout that vectorises best.

#include "kernel/dsp/numbers.h"
#include "kernel/dsp/span.h"

namespace gr::otfs::kernel {

//! A position in a planar array.
struct planar_ptr {
    float* re;
    float* im;
    planar_ptr operator+(std::ptrdiff_t step) const { return { re + step, im + step }; }
    //! Between two of these, a forward FFT is an inverse one.
    planar_ptr swapped() const { return { im, re }; }
};

//! Rows that lie `stride` values apart.
struct planar_rows {
    planar_ptr first;
    std::ptrdiff_t stride;
    planar_ptr operator[](std::ptrdiff_t row) const { return first + row * stride; }
    //! The same rows from a later column on.
    planar_rows operator+(std::ptrdiff_t cols) const { return { first + cols, stride }; }
    planar_rows swapped() const { return { first.swapped(), stride }; }
};

struct planar {
    aligned_vector<float> re, im;

    explicit planar(size_t len = 0) : re(len), im(len) {}
    planar_ptr at(std::ptrdiff_t index = 0) { return planar_ptr{ re.data(), im.data() } + index; }
};

void split(planar_ptr out, const cfloat* in, int count, float scale = 1);
//! Splits `count` samples from `first` on, with zeros where the signal has none.
void split_or_zero(
    planar_ptr out, span<const cfloat> signal, int first, int count, float scale = 1);
void join(cfloat* out, planar_ptr in, int count, float scale = 1);
void copy(planar_ptr out, planar_ptr in, int count);
void zero(planar_ptr out, int count);

//! out[i] = e^(j2 pi cycles_per_sample i)
void fill_rotation(planar_ptr out, double cycles_per_sample, int count);
//! out = a * b, where `out` may be `a`
void multiply(planar_ptr out, planar_ptr a, planar_ptr b, int count);
//! out = a * conj(b)
void multiply_conjugate(planar_ptr out, planar_ptr a, planar_ptr b, int count);
//! out += a * b
void multiply_add(planar_ptr out, planar_ptr a, planar_ptr b, int count);
//! out += a * conj(b)
void multiply_conjugate_add(planar_ptr out, planar_ptr a, planar_ptr b, int count);
//! out += weight * in
void add_scaled(planar_ptr out, planar_ptr in, cfloat weight, int count);
//! out += weight * a * b
void add_product(planar_ptr out, planar_ptr a, planar_ptr b, cfloat weight, int count);
double energy(planar_ptr x, int count);

} // namespace gr::otfs::kernel
