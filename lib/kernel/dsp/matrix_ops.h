// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Loops over interleaved samples, often so few that a VOLK call would cost more than they do.

#include "kernel/dsp/numbers.h"

#include <cstddef>

namespace gr::otfs::kernel {

//! Rows that lie `stride` elements apart.
template <class T>
struct strided {
    T* data;
    std::ptrdiff_t stride;
    T* operator[](std::ptrdiff_t row) const { return data + row * stride; }
};
using rows_in = strided<const cfloat>;
using rows_out = strided<cfloat>;

//! out = scale * in
void copy_scaled(cfloat* out, const cfloat* in, float scale, int count);
//! out = a * conj(b)
void multiply_conjugate(cfloat* out, const cfloat* a, const cfloat* b, int count);
//! out += weight * in
void add_scaled(cfloat* out, const cfloat* in, cfloat weight, int count);
void add_scaled(cdouble* out, const cdouble* in, cdouble weight, int count);
//! The sum of a * conj(b), accurate however long the arrays are.
cdouble inner(const cfloat* a, const cfloat* b, int count);
//! The sum of |x|^2: not finite if any sample is not.
double energy(const cfloat* x, int count);
double energy(const float* x, int count);

} // namespace gr::otfs::kernel
