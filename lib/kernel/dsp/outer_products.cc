// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/outer_products.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int lane_len = lane_count / 2;

// Products with a weight's real and imaginary parts are summed apart, and joined once.
template <int len>
struct lane_sum {
    lanes_of<len> by_real, by_imag;

    [[gnu::always_inline]] void add(const lanes_of<len>& values, const cfloat& weight)
    {
        by_real += values * weight.real();
        by_imag += values * weight.imag();
    }
    [[gnu::always_inline]] lanes_of<len> joined(float imag_sign) const
    {
        static constexpr std::array<float, 16> signs{ 1, -1, 1, -1, 1, -1, 1, -1,
                                                      1, -1, 1, -1, 1, -1, 1, -1 };
        return by_real - swap_parts(by_imag) * (load<len>(signs.data()) * imag_sign);
    }
};

// Eight sums or more are in flight, to hide the latency of each.
template <size_t count, int width>
struct collapse {
    template <int len>
    [[gnu::always_inline]] static void run(const std::array<cfloat*, count>& out,
                                           const cfloat* matrix,
                                           int rows,
                                           int cols,
                                           int stride,
                                           const std::array<const cfloat*, count>& down)
    {
        constexpr int step = len / 2;
        if constexpr (len > 4)
            if (cols < width * step)
                return run<len / 2>(out, matrix, rows, cols, stride, down);
        for (int next = 0; next < cols; next += width * step) {
            const int col = std::min(next, cols - width * step);
            std::array<lane_sum<len>, count * width> sums{};
            const cfloat* values = matrix + col;
            for (int row = 0; row < rows; ++row, values += stride)
#pragma GCC unroll 8
                for (size_t k = 0; k < sums.size(); ++k)
                    sums[k].add(load<len>(values + k % width * step), down[k / width][row]);
#pragma GCC unroll 8
            for (size_t k = 0; k < sums.size(); ++k)
                store(out[k / width] + col + k % width * step, sums[k].joined(-1));
        }
    }
};

// Adds the terms to two rows, a tile at a time. `weights` has both rows' for each term in turn.
// The last tile overlaps the one before, so it is made first and stored last.
template <int len>
[[gnu::always_inline]] inline void add_to_rows(const std::array<cfloat*, 2>& out,
                                               const std::array<const cfloat*, 2>& in,
                                               int cols,
                                               span<const outer_product> terms,
                                               const cfloat* weights)
{
    constexpr int step = len / 2, tile_len = 2 * step;
    std::array<cfloat, size_t(2) * tile_len> last;
    for (int next = -tile_len; next < cols - tile_len; next += tile_len) {
        const int col = next < 0 ? cols - tile_len : next;
        std::array<lane_sum<len>, 4> sums;
#pragma GCC unroll 4
        for (int k = 0; k < 4; ++k)
            sums[k] = lane_sum<len>{ load<len>(in[k / 2] + col + k % 2 * step), lanes_of<len>{} };
        for (int term = 0; term < terms.size(); ++term)
#pragma GCC unroll 4
            for (int k = 0; k < 4; ++k)
                sums[k].add(load<len>(terms[term].across + col + k % 2 * step),
                            weights[2 * term + k / 2]);
#pragma GCC unroll 4
        for (int k = 0; k < 4; ++k)
            store(next < 0 ? &last[k * step] : out[k / 2] + col + k % 2 * step, sums[k].joined(1));
    }
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k)
        store(out[k / 2] + cols - tile_len + k % 2 * step, load<len>(&last[k * step]));
}

struct add_products {
    template <int len>
    [[gnu::always_inline]] static void
    run(cfloat* out, const cfloat* in, int rows, int cols, span<const outer_product> terms)
    {
        if constexpr (len > lane_count)
            if (cols < len)
                return run<len / 2>(out, in, rows, cols, terms);
        std::vector<cfloat> weights(2 * terms.size());
        for (std::ptrdiff_t row = 0; row < rows; row += 2) {
            const std::ptrdiff_t second = std::min<std::ptrdiff_t>(row + 1, rows - 1);
            for (int k = 0; k < terms.size(); ++k) {
                weights[2 * k] = terms[k].weight * terms[k].down[row];
                weights[2 * k + 1] = terms[k].weight * terms[k].down[second];
            }
            add_to_rows<len>({ out + row * cols, out + second * cols },
                             { in + row * cols, in + second * cols },
                             cols,
                             terms,
                             weights.data());
        }
    }
};

} // namespace

void add_outer_products(
    cfloat* out, const cfloat* in, int rows, int cols, span<const outer_product> terms)
{
    run_widest<add_products>(out, in, rows, cols, terms);
}

void collapse_rows(cfloat* out, const cfloat* matrix, int rows, int cols, const cfloat* down)
{
    run_widest<collapse<1, 4>>(std::array{ out }, matrix, rows, cols, cols, std::array{ down });
}

void collapse_rows(const std::array<cfloat*, 3>& out,
                   const cfloat* matrix,
                   int rows,
                   int cols,
                   int stride,
                   const std::array<const cfloat*, 3>& down)
{
    run_widest<collapse<3, 2>>(out, matrix, rows, cols, stride, down);
}

OTFS_CLONES cfloat dot(const cfloat* a, const cfloat* b, int count)
{
    lanes straight{}, crossed{};
    int i = 0;
    for (; i + lane_len <= count; i += lane_len) {
        const lanes x = load(a + i), y = load(b + i);
        straight += x * y;
        crossed += x * swap_parts(y);
    }
    cfloat sum(total(straight), total(crossed * conjugating));
    for (; i < count; ++i)
        sum += std::conj(a[i]) * b[i];
    return sum;
}

} // namespace gr::otfs::kernel
