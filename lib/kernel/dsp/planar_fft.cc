// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/planar_fft.h"

namespace gr::otfs::kernel {
namespace {

// None if the length has another prime factor than 2, 3 and 5.
std::vector<int> radices_of(int len)
{
    std::vector<int> radices;
    for (const int odd : { 5, 3 })
        for (; len % odd == 0; len /= odd)
            radices.push_back(odd);
    int bits = 0;
    for (; len % 2 == 0; len /= 2)
        ++bits;
    for (int passes = (bits + 3) / 4; passes > 0; bits -= bits / passes, --passes)
        radices.push_back(1 << (bits / passes));
    return len == 1 ? radices : std::vector<int>();
}

} // namespace

column_fft::column_fft(int len) : d_len(len), d_scratch(2 * (size_t(len) + 3) * tile_width)
{
    std::vector<int> first_bins{ 0 };
    for (const int radix : radices_of(len)) {
        const auto groups = int(first_bins.size()), step = len / groups / radix;
        column_pass& pass = d_passes.emplace_back(column_pass{ radix, step, groups, {}, {} });
        for (int row = 0; row < step; ++row)
            for (int k = 0; k < radix; ++k)
                pass.twiddles.emplace_back(turn(-double(row) * k / (radix * step)));
        pass.first_bins.swap(first_bins);
        for (const int bin : pass.first_bins)
            for (int k = 0; k < radix; ++k)
                first_bins.push_back(bin + k * groups);
    }
    if (d_passes.empty())
        d_fftw.emplace(len, direction::forward, tile_width);
}

// The two parts lie a few lines more than their length apart, and so in different sets of the
// cache.
planar_rows column_fft::scratch()
{
    return { { d_scratch.data(), d_scratch.data() + d_scratch.size() / 2 }, tile_width };
}

void column_fft::forward(const planar_rows& out, const planar_rows& in)
{
    const planar_rows between = scratch();
    for (const column_pass& pass : d_passes)
        run_pass(pass.step == 1 ? out : between, pass.groups == 1 ? in : between, pass);
    if (!d_fftw)
        return;
    for (std::ptrdiff_t row = 0; row < d_len; ++row)
        join(d_fftw->in() + row * tile_width, in[row], tile_width);
    const cfloat* bins = d_fftw->run();
    for (std::ptrdiff_t row = 0; row < d_len; ++row)
        split(out[row], bins + row * tile_width, tile_width);
}

planar_fft::planar_fft(int len) : d_len(len)
{
    const int rows = len / tile_width;
    if (len % tile_width != 0 || rows < 4) {
        d_fftw.emplace(len, direction::forward);
        return;
    }
    d_columns.emplace(rows);
    d_twiddles = planar(len);
    for (int i = 0; i < len; ++i) {
        const auto [col, row] = std::div(i, rows);
        const auto twiddle = cfloat(turn(-double(col) * row / len));
        d_twiddles.re[i] = twiddle.real();
        d_twiddles.im[i] = twiddle.imag();
    }
}

void planar_fft::forward(planar_ptr out, planar_ptr in)
{
    if (d_columns) {
        const planar_rows tile = d_columns->scratch();
        fold_into_tile(tile.first, in, d_twiddles.at(), d_columns->len());
        d_columns->forward({ out, tile_width }, tile);
    } else if (d_fftw) {
        join(d_fftw->in(), in, d_len);
        split(out, d_fftw->run(), d_len);
    }
}

int convolution_len(int least_len)
{
    int len = 256;
    while (len < least_len)
        len *= 2;
    return len;
}

} // namespace gr::otfs::kernel
