// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/cholesky.h"
#include "kernel/dsp/vectorize.h"

#include <array>
#include <cmath>

namespace gr::otfs::kernel {
namespace {

constexpr int tile_len = 32; // sums that stay in registers

// Each column in turn loses its share of those before.
OTFS_WIDE_CLONES void factorise_columns(double* values, int size, std::ptrdiff_t stride)
{
    for (int col = 0; col < size; ++col) {
        double* column = values + col * stride;
        const double whole = column[col];
        for (int row = col / tile_len * tile_len; row < stride; row += tile_len) {
            std::array<double, tile_len> sums{};
            for (const double* earlier = values; earlier < column; earlier += stride)
#pragma omp simd
                for (int i = 0; i < tile_len; ++i)
                    sums[i] += earlier[row + i] * earlier[col];
#pragma omp simd
            for (int i = 0; i < tile_len; ++i)
                column[row + i] -= sums[i];
        }
        const double scale = column[col] > 1e-9 * whole ? 1 / std::sqrt(column[col]) : 0;
        for (int row = col / tile_len * tile_len; row < stride; ++row)
            column[row] *= row < col ? 0 : scale;
    }
}

} // namespace

cholesky::cholesky(int size, int further_rows)
    : d_size(size),
      d_stride((size + further_rows + tile_len - 1) / tile_len * tile_len),
      d_values(size_t(d_stride) * size)
{
}

void cholesky::factorise() { factorise_columns(d_values.data(), d_size, d_stride); }

double cholesky::product(int row, int other_row, int count) const
{
    double sum = 0;
    for (int col = 0; col < count; ++col)
        sum += (*this)(row, col) * (*this)(other_row, col);
    return sum;
}

std::vector<double> cholesky::solution(int row) const
{
    std::vector<double> x(d_size);
    for (int i = d_size - 1; i >= 0; --i) {
        const double* column = &d_values[size_t(i) * d_stride];
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int j = i + 1; j < d_size; ++j)
            sum += column[j] * x[j];
        x[i] = column[i] > 0 ? (column[row] - sum) / column[i] : 0;
    }
    return x;
}

} // namespace gr::otfs::kernel
