// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/cholesky.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs::kernel {
namespace {

// Solves for b[first] to b[size - 1], given that those before are zero.
OTFS_CLONES double substitute(const double* lower, int first, int size, double* b)
{
    double squares = 0;
    for (int i = first; i < size; ++i) {
        const double* row = lower + size_t(i) * (i + 1) / 2;
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int j = first; j < i; ++j)
            sum += row[j] * b[j];
        b[i] = (b[i] - sum) * row[i];
        squares += b[i] * b[i];
    }
    return squares;
}

} // namespace

cholesky::cholesky(int max_size) { d_lower.reserve(size_t(max_size) * (max_size + 1) / 2); }

double cholesky::forward(double* b) const { return substitute(d_lower.data(), 0, d_size, b); }

void cholesky::backward(double* b) const
{
    for (int i = d_size - 1; i >= 0; --i) {
        const double* row = row_of(i);
        const double value = b[i] *= row[i];
        for (int j = 0; j < i; ++j)
            b[j] -= row[j] * value;
    }
}

void cholesky::append(double* row)
{
    const double left = row[d_size] - forward(row);
    row[d_size] = left > 1e-9 * row[d_size] ? 1 / std::sqrt(left) : 0;
    ++d_size;
    d_lower.insert(d_lower.end(), row, row + d_size);
}

void cholesky::inverse_column(int index, double* out) const
{
    std::fill(out + index, out + d_size, 0);
    out[index] = 1;
    substitute(d_lower.data(), index, d_size, out);
}

} // namespace gr::otfs::kernel
