// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <vector>

namespace gr::otfs::kernel {

/*!
 * A = L L^T, built a row at a time. A fit makes hundreds of these a frame, with 4 to 100 rows,
 * where Eigen's allocations and baseline instructions would take most of its time.
 */
class cholesky
{
public:
    explicit cholesky(int max_size);

    int size() const { return d_size; }

    //! Solves L x = b in place, and returns |x|^2.
    double forward(double* b) const;
    //! Solves L^T x = b in place.
    void backward(double* b) const;
    //! Appends a row of A, up to its diagonal. If the rows before span it, solutions have a zero
    //! there. `row` is overwritten.
    void append(double* row);
    //! Column `index` of the inverse of L, from its diagonal down.
    void inverse_column(int index, double* out) const;

private:
    const double* row_of(int index) const { return &d_lower[size_t(index) * (index + 1) / 2]; }

    int d_size = 0;
    std::vector<double> d_lower; // packed by rows, with the diagonal inverted
};

} // namespace gr::otfs::kernel
