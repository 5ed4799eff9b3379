// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Sums and products of a row-major matrix with vectors down and across it. It needs 8 columns.

#include "kernel/dsp/numbers.h"
#include "kernel/dsp/span.h"

#include <array>

namespace gr::otfs::kernel {

struct outer_product {
    const cfloat* down;
    const cfloat* across;
    cfloat weight;
};

//! out[r][c] = in[r][c] + sum of weight * down[r] * across[c]. `out` may be `in`.
void add_outer_products(
    cfloat* out, const cfloat* in, int rows, int cols, span<const outer_product> terms);

//! out[c] = sum over r of conj(down[r]) * matrix[r][c]
void collapse_rows(cfloat* out, const cfloat* matrix, int rows, int cols, const cfloat* down);
//! The same for three vectors in one pass, on a part of a matrix whose rows are `stride` apart.
void collapse_rows(const std::array<cfloat*, 3>& out,
                   const cfloat* matrix,
                   int rows,
                   int cols,
                   int stride,
                   const std::array<const cfloat*, 3>& down);

//! The sum of conj(a) * b, for vectors too short to be worth a VOLK call.
cfloat dot(const cfloat* a, const cfloat* b, int count);

} // namespace gr::otfs::kernel
