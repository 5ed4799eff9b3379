// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/butterflies.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <utility>

// A butterfly must stay in registers, so every loop in it is unrolled and every call inlined.
#define OTFS_INLINE [[gnu::always_inline]] inline
#define OTFS_UNROLL _Pragma("GCC unroll 16")

namespace gr::otfs::kernel {
namespace {

//! Complex numbers side by side, in two of the processor's vectors.
template <int width>
struct pack {
    lanes_of<width> re, im;

    OTFS_INLINE static pack load(planar_ptr from)
    {
        return { kernel::load<width>(from.re), kernel::load<width>(from.im) };
    }
    OTFS_INLINE void store(planar_ptr to) const
    {
        kernel::store(to.re, re);
        kernel::store(to.im, im);
    }
    OTFS_INLINE pack operator+(const pack& b) const { return { re + b.re, im + b.im }; }
    OTFS_INLINE pack operator-(const pack& b) const { return { re - b.re, im - b.im }; }
    OTFS_INLINE pack operator*(float b) const { return { re * b, im * b }; }
    template <class Part>
    OTFS_INLINE pack times(const Part& b_re, const Part& b_im) const
    {
        return { re * b_re - im * b_im, re * b_im + im * b_re };
    }
    OTFS_INLINE pack times_minus_j() const { return { im, -re }; }
};

template <class Pack>
OTFS_INLINE void dft4(Pack& a, Pack& b, Pack& c, Pack& d)
{
    const Pack even_sum = a + c, even_step = a - c;
    const Pack odd_sum = b + d, odd_step = (b - d).times_minus_j();
    a = even_sum + odd_sum;
    b = even_step + odd_step;
    c = even_sum - odd_sum;
    d = even_step - odd_step;
}

//! x e^(-j2 pi sixteenths / 16), for up to 9 of them
template <class Pack>
OTFS_INLINE Pack turned(const Pack& x, int sixteenths)
{
    constexpr float c1 = 0.92387953F, c2 = 0.70710678F, c3 = 0.38268343F;
    switch (sixteenths) {
    case 0:
        return x;
    case 1:
        return x.times(c1, -c3);
    case 2:
        return (x + x.times_minus_j()) * c2;
    case 3:
        return x.times(c3, -c1);
    case 4:
        return x.times_minus_j();
    case 6:
        return (x.times_minus_j() - x) * c2;
    default:
        return x.times(-c1, c3);
    }
}

template <int radix, class Pack>
OTFS_INLINE void dft(Pack (&x)[radix])
{
    if constexpr (radix == 2) {
        const Pack step = x[0] - x[1];
        x[0] = x[0] + x[1];
        x[1] = step;
    } else if constexpr (radix == 3) {
        const Pack sum = x[1] + x[2], step = (x[1] - x[2]).times_minus_j() * 0.86602540F;
        const Pack middle = x[0] - sum * 0.5F;
        x[0] = x[0] + sum;
        x[1] = middle + step;
        x[2] = middle - step;
    } else if constexpr (radix == 4) {
        dft4(x[0], x[1], x[2], x[3]);
    } else if constexpr (radix == 5) {
        constexpr float c1 = 0.30901699F, c2 = -0.80901699F, s1 = 0.95105652F, s2 = 0.58778525F;
        const Pack sum1 = x[1] + x[4], step1 = (x[1] - x[4]).times_minus_j();
        const Pack sum2 = x[2] + x[3], step2 = (x[2] - x[3]).times_minus_j();
        const Pack even1 = x[0] + sum1 * c1 + sum2 * c2, odd1 = step1 * s1 + step2 * s2;
        const Pack even2 = x[0] + sum1 * c2 + sum2 * c1, odd2 = step1 * s2 - step2 * s1;
        x[0] = x[0] + sum1 + sum2;
        x[1] = even1 + odd1;
        x[2] = even2 + odd2;
        x[3] = even2 - odd2;
        x[4] = even1 - odd1;
    } else if constexpr (radix > 5) {
        constexpr int quarter = radix / 4;
        Pack parts[4][quarter];
        OTFS_UNROLL
        for (int i = 0; i < quarter; ++i) {
            dft4(x[i], x[i + quarter], x[i + 2 * quarter], x[i + 3 * quarter]);
            OTFS_UNROLL
            for (int k = 0; k < 4; ++k)
                parts[k][i] = turned(x[i + k * quarter], i * k * 16 / radix);
        }
        OTFS_UNROLL
        for (int k = 0; k < 4; ++k) {
            dft(parts[k]);
            OTFS_UNROLL
            for (int i = 0; i < quarter; ++i)
                x[k + 4 * i] = parts[k][i];
        }
    }
}

//! Goes down rows, one at a time.
struct cursor {
    planar_ptr first;
    std::ptrdiff_t at, stride;

    OTFS_INLINE planar_ptr next()
    {
        // Hides the offset from the compiler, which would keep every row's address on the stack.
        asm volatile("" : "+r"(at));
        const planar_ptr row{ first.re + at, first.im + at };
        at += stride;
        return row;
    }
};

template <int radix, class Pack>
OTFS_INLINE void load_and_dft(Pack (&x)[radix], cursor in)
{
    OTFS_UNROLL
    for (int k = 0; k < radix; ++k)
        x[k] = Pack::load(in.next());
    dft(x);
}

template <int width, int radix>
OTFS_INLINE void
pass_of_radix(const planar_rows& to, const planar_rows& from, const column_pass& pass)
{
    const planar_ptr out{ to.first.re, to.first.im }, in{ from.first.re, from.first.im };
    const std::ptrdiff_t out_stride = to.stride, in_stride = from.stride;
    const std::ptrdiff_t step = pass.step, groups = pass.groups;
    const cfloat* twiddles = pass.twiddles.data();
    const int* first_bins = pass.first_bins.data();
    pack<width> x[radix];
    for (std::ptrdiff_t group = 0; step == 1 && group < groups; ++group)
        for (int col = 0; col < tile_width; col += width) {
            load_and_dft(x, { in, group * radix * in_stride + col, in_stride });
            cursor bins{ out, first_bins[group] * out_stride + col, groups * out_stride };
            OTFS_UNROLL
            for (int k = 0; k < radix; ++k)
                x[k].store(bins.next());
        }
    for (std::ptrdiff_t group = 0; step > 1 && group < groups; ++group)
        for (std::ptrdiff_t i = 0, row = group * radix * step; i < step; ++i, ++row)
            for (int col = 0; col < tile_width; col += width) {
                load_and_dft(x, { in, row * in_stride + col, step * in_stride });
                cursor parts{ out, row * out_stride + col, step * out_stride };
                x[0].store(parts.next());
                OTFS_UNROLL
                for (int k = 1; k < radix; ++k) {
                    const cfloat twiddle = twiddles[i * radix + k];
                    x[k].times(twiddle.real(), twiddle.imag()).store(parts.next());
                }
            }
}

//! Alternates the lanes of a and b, from lane `first` on.
template <int first, class Vector, size_t... lane>
OTFS_INLINE Vector zip(const Vector& a, const Vector& b, std::index_sequence<lane...>)
{
    return pick<(first + lane / 2 + lane % 2 * sizeof...(lane))...>(a, b);
}

template <int width, class Vector>
OTFS_INLINE void store_transposed(float* to, Vector (&square)[width])
{
    constexpr auto every_lane = std::make_index_sequence<width>();
    OTFS_UNROLL
    for (int done = 1; done < width; done *= 2) {
        Vector next[width];
        OTFS_UNROLL
        for (int i = 0; i < width / 2; ++i) {
            next[2 * i] = zip<0>(square[i], square[i + width / 2], every_lane);
            next[2 * i + 1] = zip<width / 2>(square[i], square[i + width / 2], every_lane);
        }
        OTFS_UNROLL
        for (int i = 0; i < width; ++i)
            square[i] = next[i];
    }
    OTFS_UNROLL
    for (std::ptrdiff_t i = 0; i < width; ++i)
        store(to + i * tile_width, square[i]);
}

struct fold {
    template <int width>
    OTFS_INLINE static void
    run(planar_ptr tile, planar_ptr in, planar_ptr twiddles, std::ptrdiff_t rows)
    {
        if constexpr (width > 4)
            if (rows < width)
                return run<width / 2>(tile, in, twiddles, rows);
        for (std::ptrdiff_t next = 0; next < rows; next += width) {
            const std::ptrdiff_t row = std::min(next, rows - width);
            pack<width> x[tile_width];
            load_and_dft(x, { in, row, rows });
            cursor turns{ twiddles, row, rows };
            OTFS_UNROLL
            for (int col = 0; col < tile_width; col += width) {
                lanes_of<width> re[width], im[width];
                OTFS_UNROLL
                for (int i = 0; i < width; ++i) {
                    const auto twiddle = pack<width>::load(turns.next());
                    const pack<width> product = x[col + i].times(twiddle.re, twiddle.im);
                    re[i] = product.re;
                    im[i] = product.im;
                }
                store_transposed(tile.re + row * tile_width + col, re);
                store_transposed(tile.im + row * tile_width + col, im);
            }
        }
    }
};

struct any_pass {
    template <int width>
    OTFS_INLINE static void
    run(const planar_rows& out, const planar_rows& in, const column_pass& pass)
    {
        switch (pass.radix) {
        case 2:
            return pass_of_radix<width, 2>(out, in, pass);
        case 3:
            return pass_of_radix<width, 3>(out, in, pass);
        case 4:
            return pass_of_radix<width, 4>(out, in, pass);
        case 5:
            return pass_of_radix<width, 5>(out, in, pass);
        case 8:
            return pass_of_radix<width, 8>(out, in, pass);
        default:
            return pass_of_radix<width, 16>(out, in, pass);
        }
    }
};

} // namespace

void run_pass(const planar_rows& out, const planar_rows& in, const column_pass& pass)
{
    run_widest<any_pass>(out, in, pass);
}

void fold_into_tile(planar_ptr tile, planar_ptr in, planar_ptr twiddles, int rows)
{
    run_widest<fold>(tile, in, twiddles, rows);
}

} // namespace gr::otfs::kernel
