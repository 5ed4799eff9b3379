// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/matrix_ops.h"
#include "kernel/vectorize.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// Single-precision sums stay accurate over this many terms.
constexpr int sum_len = 2048;

const float* floats(const cfloat* x) { return reinterpret_cast<const float*>(x); }
float* floats(cfloat* x) { return reinterpret_cast<float*>(x); }

template <bool accumulate>
[[gnu::always_inline]] inline void
weigh(float* __restrict out, const float* __restrict in, cfloat weight, int count)
{
    const float re = weight.real(), im = weight.imag();
    for (int i = 0; i < 2 * count; i += 2) {
        out[i] = (accumulate ? out[i] : -0.0F) + (in[i] * re - in[i + 1] * im);
        out[i + 1] = (accumulate ? out[i + 1] : -0.0F) + (in[i + 1] * re + in[i] * im);
    }
}

} // namespace

OTFS_CLONES void copy_scaled(rows_out out, rows_in in, float scale, int rows, int cols)
{
    for (int row = 0; row < rows; ++row) {
        float* to = floats(out[row]);
        const float* from = floats(in[row]);
#pragma omp simd
        for (int i = 0; i < 2 * cols; ++i)
            to[i] = scale * from[i];
    }
}

OTFS_CLONES void multiply_conjugate(rows_out out, rows_in a, rows_in b, int rows, int cols)
{
    for (int row = 0; row < rows; ++row) {
        float* __restrict to = floats(out[row]);
        const float* __restrict x = floats(a[row]);
        const float* __restrict y = floats(b[row]);
        for (int i = 0; i < 2 * cols; i += 2) {
            to[i] = x[i] * y[i] + x[i + 1] * y[i + 1];
            to[i + 1] = x[i + 1] * y[i] - x[i] * y[i + 1];
        }
    }
}

OTFS_CLONES void weigh_rows(rows_out out,
                            rows_in in,
                            const int* source_rows,
                            const cfloat* weights,
                            bool accumulate,
                            int rows,
                            int cols)
{
    for (int row = 0; row < rows; ++row) {
        if (accumulate)
            weigh<true>(floats(out[row]), floats(in[source_rows[row]]), weights[row], cols);
        else
            weigh<false>(floats(out[row]), floats(in[source_rows[row]]), weights[row], cols);
    }
}

OTFS_CLONES void add_scaled(cfloat* out, const cfloat* in, cfloat weight, int count)
{
    weigh<true>(floats(out), floats(in), weight, count);
}

cdouble inner(const cfloat* a, const cfloat* b, int count)
{
    cdouble total = 0;
    for (int done = 0; done < count; done += sum_len) {
        cfloat part;
        volk_32fc_x2_conjugate_dot_prod_32fc(
            &part, a + done, b + done, std::min(sum_len, count - done));
        total += part;
    }
    return total;
}

double energy(const cfloat* x, int count)
{
    double total = 0;
    for (int done = 0; done < count; done += sum_len) {
        float part = 0;
        const float* values = floats(x + done);
        volk_32f_x2_dot_prod_32f(&part, values, values, 2 * std::min(sum_len, count - done));
        total += part;
    }
    return total;
}

} // namespace gr::otfs::kernel
