// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Complex samples as separate real and imaginary arrays, the layout that vectorises best.

#include "kernel/dsp/numbers.h"

#include <array>

namespace gr::otfs::kernel {

//! A position in a planar array.
struct planar_ptr {
    float* re;
    float* im;
    planar_ptr operator+(std::ptrdiff_t step) const { return { re + step, im + step }; }
};

struct planar {
    aligned_vector<float> re, im;

    explicit planar(size_t len = 0) : re(len), im(len) {}
    planar_ptr at(std::ptrdiff_t index = 0) { return planar_ptr{ re.data(), im.data() } + index; }
};

void split(planar_ptr out, const cfloat* in, int count);
void join(cfloat* out, planar_ptr in, int count);
void copy(planar_ptr out, planar_ptr in, int count);

//! out[i] = e^(j2 pi cycles_per_sample i)
void fill_rotation(planar_ptr out, double cycles_per_sample, int count);
//! out += weight * in
void add_scaled(planar_ptr out, planar_ptr in, cfloat weight, int count);
//! out += weight * a * b
void add_product(planar_ptr out, planar_ptr a, planar_ptr b, cfloat weight, int count);
double energy(planar_ptr x, int count);

} // namespace gr::otfs::kernel
