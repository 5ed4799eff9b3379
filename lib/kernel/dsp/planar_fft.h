// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Unnormalised FFTs of planar arrays, for the loops that take most of the receiver's time. They use
// the widest vectors that the processor has. FFTW takes the lengths that they do not cover.

#include "kernel/dsp/butterflies.h"
#include "kernel/dsp/fft.h"

#include <optional>

namespace gr::otfs::kernel {

inline int whole_tiles(int cols) { return (cols + tile_width - 1) / tile_width * tile_width; }
//! A stride that spreads a column over all the cache's sets.
inline int odd_tiles(int cols) { return whole_tiles(cols) | tile_width; }

//! Transforms down tile_width columns at once. It covers products of 2, 3 and 5.
class column_fft
{
public:
    explicit column_fft(int len);

    int len() const { return d_len; }

    //! `out` may be `in`.
    void forward(const planar_rows& out, const planar_rows& in);
    void inverse(const planar_rows& out, const planar_rows& in)
    {
        forward(out.swapped(), in.swapped());
    }

private:
    friend class planar_fft;

    planar_rows scratch();

    int d_len;
    std::vector<column_pass> d_passes;
    aligned_vector<float> d_scratch;
    std::optional<fft> d_fftw;
};

//! Transforms along an array. It covers multiples of 16 from 64 on.
class planar_fft
{
public:
    explicit planar_fft(int len);

    int len() const { return d_len; }

    //! `out` may be `in`.
    void forward(planar_ptr out, planar_ptr in);
    void inverse(planar_ptr out, planar_ptr in) { forward(out.swapped(), in.swapped()); }
    void forward(planar_ptr values) { forward(values, values); }
    void inverse(planar_ptr values) { inverse(values, values); }

private:
    int d_len;
    planar d_twiddles;
    std::optional<column_fft> d_columns;
    std::optional<fft> d_fftw;
};

//! A length for fast convolution: the next power of two, and at least 256.
int convolution_len(int least_len);

} // namespace gr::otfs::kernel
