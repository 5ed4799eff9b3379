// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/delay_line.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int hop = delay_line::hop, taps = tap_row::count;

struct subtract_hop {
    template <int len>
    [[gnu::always_inline]] static void run(const tap_row& from,
                                           const tap_row& to,
                                           const std::vector<int>& active,
                                           planar_ptr sent,
                                           planar_ptr residual)
    {
        constexpr int width = 2;
        lanes_of<len> ramp{};
        for (int i = 0; i < len; ++i)
            ramp[i] = float(i);
        for (int start = 0; start < hop; start += width * len) {
            lanes_of<len> from_re[width]{}, from_im[width]{}, to_re[width]{}, to_im[width]{};
            for (const int tap : active) {
                const cfloat a = from.get(tap), b = to.get(tap);
                for (int i = 0; i < width; ++i) {
                    const planar_ptr x = sent + (start + i * len - tap - tap_row::first_delay);
                    const auto re = load<len>(x.re), im = load<len>(x.im);
                    from_re[i] = from_re[i] + a.real() * re - a.imag() * im;
                    from_im[i] = from_im[i] + a.real() * im + a.imag() * re;
                    to_re[i] = to_re[i] + b.real() * re - b.imag() * im;
                    to_im[i] = to_im[i] + b.real() * im + b.imag() * re;
                }
            }
            for (int i = 0; i < width; ++i) {
                const int first = start + i * len;
                const auto share = (ramp + float(first)) * (1.0F / hop);
                const planar_ptr out = residual + first;
                store(out.re, load<len>(out.re) - from_re[i] - share * (to_re[i] - from_re[i]));
                store(out.im, load<len>(out.im) - from_im[i] - share * (to_im[i] - from_im[i]));
            }
        }
    }
};

struct correlate_hop {
    template <int len>
    [[gnu::always_inline]] static void run(planar_ptr received, planar_ptr sent, tap_row* sums)
    {
        // A vector holds several delays, the longest first, so that it reads `sent` forwards.
        constexpr int width = 3;
        static_assert(taps % (width * len) == 0);
        for (int last = taps - 1; last > 0; last -= width * len) {
            lanes_of<len> re_re[width]{}, im_im[width]{}, im_re[width]{}, re_im[width]{};
            for (int t = 0; t < hop; ++t)
                for (int i = 0; i < width; ++i) {
                    const planar_ptr x = sent + (t + i * len - last - tap_row::first_delay);
                    const auto re = load<len>(x.re), im = load<len>(x.im);
                    re_re[i] += received.re[t] * re;
                    im_im[i] += received.im[t] * im;
                    im_re[i] += received.im[t] * re;
                    re_im[i] += received.re[t] * im;
                }
            std::array<float, size_t(width) * len> re, im;
            for (int i = 0; i < width; ++i) {
                store(&re[size_t(i) * len], re_re[i] + im_im[i]);
                store(&im[size_t(i) * len], im_re[i] - re_im[i]);
            }
            for (int i = 0; i < width * len; ++i)
                sums->set(last - i, { re[i], im[i] });
        }
    }
};

} // namespace

float delay_line::gain() const
{
    double total = 0;
    for (const auto& knot : knots)
        total += energy(knot.parts.data(), int(knot.parts.size()));
    return float(total / double(knots.size()));
}

void delay_line::subtract(padded_signal& received,
                          padded_signal& sent,
                          padded_signal& residual) const
{
    std::vector<int> active;
    for (int tap = 0; tap < taps; ++tap)
        if (std::any_of(knots.begin(), knots.end(), [=](auto& at) { return at.get(tap) != 0.0F; }))
            active.push_back(tap);

    residual.parts = received.parts;
    // The hop on each side holds the frame's precursors and its last echoes.
    for (int i = -1; i <= hops(); ++i) {
        const tap_row &from = knots[std::max(i, 0)], &to = knots[std::min(i + 1, hops())];
        run_widest<subtract_hop>(from, to, active, sent.at(i * hop), residual.at(i * hop));
    }
}

void correlate_hops(padded_signal& received, padded_signal& sent, std::vector<tap_row>& sums)
{
    for (int i = 0; i < int(sums.size()); ++i)
        run_widest<correlate_hop>(received.at(i * hop), sent.at(i * hop), &sums[i]);
}

} // namespace gr::otfs::kernel
