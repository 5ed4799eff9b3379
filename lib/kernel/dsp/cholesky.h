// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <vector>

namespace gr::otfs::kernel {

/*!
 * Factorises A = L L^T, and turns each further row b below A into L^-1 b.
 *
 * A fit makes hundreds of these a frame, with 4 to 100 unknowns, where Eigen's baseline
 * instructions would take most of its time.
 */
class cholesky
{
public:
    //! All entries start as zero.
    cholesky(int size, int further_rows);

    //! A's lower triangle is in the first `size` rows.
    double& operator()(int row, int col) { return d_values[size_t(col) * d_stride + row]; }
    double operator()(int row, int col) const { return d_values[size_t(col) * d_stride + row]; }

    //! An unknown that those before it span gets a zero in every solution.
    void factorise();
    //! The product of two rows, over the first `count` columns.
    double product(int row, int other_row, int count) const;
    //! A^-1 b, for the b that was in a further row.
    std::vector<double> solution(int row) const;

private:
    int d_size, d_stride;
    std::vector<double> d_values; // by columns
};

} // namespace gr::otfs::kernel
