// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"

#include <memory>

struct fftwf_plan_s;

namespace gr::otfs::kernel {

enum class direction { forward, inverse };

//! The shortest length of at least `len` that FFTW is quick at.
int fast_fft_len(int len);

/*!
 * Unnormalised FFTs down `width` interleaved columns. Plans are estimated, not measured as
 * gr::fft's are: start-up is instant, and a seeded run gives the same bits every time.
 */
class fft
{
public:
    fft(int len, direction way, int width = 1);

    int len() const { return d_len; }
    int width() const { return d_width; }
    cfloat* in() { return d_in.data(); }

    //! Transforms in(), which is left as it was, and returns the result.
    cfloat* run();
    //! The same between other arrays, both aligned to 16 bytes.
    void run(const cfloat* in, cfloat* out) const;

private:
    int d_len;
    int d_width;
    samples d_in;
    samples d_out;
    std::shared_ptr<fftwf_plan_s> d_plan;
};

//! Transforms down the columns of whole arrays with the strides given, and scales the result.
class array_fft
{
public:
    array_fft(int rows, int cols, int in_stride, int out_stride, direction way);

    void run(const cfloat* in, cfloat* out, float scale);

private:
    int d_cols, d_in_stride, d_out_stride;
    fft d_tile;
    std::shared_ptr<fftwf_plan_s> d_direct; // null where going tile by tile is quicker
};

//! A transform down as many columns at a time as stay in the cache.
fft column_fft(int len, direction way);

} // namespace gr::otfs::kernel
