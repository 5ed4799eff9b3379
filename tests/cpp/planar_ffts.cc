// SPDX-License-Identifier: GPL-3.0-or-later
// The planar FFTs against direct sums, at lengths that take every radix and every fallback.

#include "expect.h"
#include "kernel/dsp/planar_fft.h"

#include <random>

using namespace gr::otfs::kernel;

namespace {

planar noise(size_t len)
{
    static std::mt19937 generator(1);
    std::normal_distribution<float> normal;
    planar values(len);
    for (size_t i = 0; i < len; ++i) {
        values.re[i] = normal(generator);
        values.im[i] = normal(generator);
    }
    return values;
}

// Compares the first column of each: every bin of a short transform, and some of a long one.
void expect_dft(planar_rows out, planar_rows in, int len, int sign)
{
    const auto value = [](planar_ptr at) { return cdouble(*at.re, *at.im); };
    for (int bin = 0; bin<len; bin += len> 320 ? 37 : 1) {
        cdouble sum = 0, phasor = 1;
        const cdouble step = turn(double(sign) * bin / len);
        for (int i = 0; i < len; ++i, phasor *= step)
            sum += value(in[i]) * phasor;
        EXPECT(std::abs(value(out[bin]) - sum) < 3e-6 * std::sqrt(len));
    }
}

void transforms_along(int len)
{
    planar in = noise(len), out(len), both = in;
    planar_fft transform(len);
    transform.forward(out.at(), in.at());
    expect_dft({ out.at(), 1 }, { in.at(), 1 }, len, -1);
    transform.inverse(both.at());
    expect_dft({ both.at(), 1 }, { in.at(), 1 }, len, 1);
}

void transforms_down(int len)
{
    constexpr int stride = tile_width + 3;
    planar in = noise(size_t(len) * stride), out(size_t(len) * tile_width), both = in;
    const planar_rows given{ in.at(3), stride }, in_place{ both.at(3), stride };
    const planar_rows bins{ out.at(), tile_width };
    column_fft transform(len);
    transform.forward(bins, given);
    transform.inverse(in_place, in_place);
    for (const int col : { 0, 5, 10, tile_width - 1 }) {
        expect_dft(bins + col, given + col, len, -1);
        expect_dft(in_place + col, given + col, len, 1);
    }
}

} // namespace

int main()
{
    for (int len = 1; len <= 50; ++len)
        transforms_down(len);
    for (const int len : { 64, 75, 128, 256, 360, 512, 1021, 8192 })
        transforms_down(len);
    for (const int len :
         { 1, 30, 48, 64, 80, 112, 128, 160, 256, 272, 320, 640, 1024, 4096, 24576 })
        transforms_along(len);
}
