// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/waveform/grid_maker.h"
#include "kernel/check.h"

#include <algorithm>
#include <array>

namespace gr::otfs::kernel {
namespace {

int bits_per_symbol(const std::string& constellation)
{
    constexpr std::array bits{ 1, 2, 4, 6, 0 };
    return bits.at(one_of<size_t>(
        "constellation", constellation, { "bpsk", "qpsk", "qam16", "qam64", "pilot" }));
}

// The high half of a symbol's bits picks the real level, and the low half the imaginary one.
std::vector<cfloat> gray_points(int bits)
{
    if (bits < 2)
        return { -1, 1 };
    const int side = 1 << (bits / 2);
    const double unit = std::sqrt(1.5 / (side * side - 1));
    const auto gray = [](int level) { return level ^ (level >> 1); };
    std::vector<cfloat> points(1 << bits);
    for (int re = 0; re < side; ++re)
        for (int im = 0; im < side; ++im)
            points[gray(re) * side + gray(im)] =
                cfloat(unit * cdouble(2 * re + 1 - side, 2 * im + 1 - side));
    return points;
}

} // namespace

grid_maker::grid_maker(const frame& frame, const std::string& constellation)
    : d_frame(frame),
      d_bits_per_symbol(bits_per_symbol(constellation)),
      d_points(gray_points(d_bits_per_symbol)),
      d_bytes((size_t(payload_len()) / 8 + 2) * 8)
{
}

void grid_maker::make(
    const uint8_t* payload, int count, std::optional<uint64_t> seed, uint64_t index, cfloat* grid)
{
    const int grid_len = d_frame.grid_len(), bits = d_bits_per_symbol;
    if (bits == 0) {
        // At Doppler N/2 the pilot's spectral lines keep clear of DC and of the band's edge.
        std::fill_n(grid, grid_len, 0);
        const int m = d_frame.delay_bins();
        grid[d_frame.doppler_bins() / 2 * m + m / 2] = static_cast<float>(std::sqrt(grid_len));
        return;
    }

    uint8_t* bytes = d_bytes.data();
    std::fill(std::copy_n(payload, count, bytes), bytes + d_bytes.size(), 0);
    const random_words scrambler(seed.value_or(0), random_words::data);
    const size_t words = seed ? d_bytes.size() / 8 : 0;
    for (size_t i = 0; i < words; ++i) {
        const uint64_t word = scrambler[index * words + i];
        for (size_t byte = 0; byte < 8; ++byte)
            bytes[8 * i + byte] ^= static_cast<uint8_t>(word >> (8 * byte));
    }

    const unsigned mask = (1U << bits) - 1;
    for (unsigned i = 0, bit = 0; i < unsigned(grid_len); ++i, bit += bits) {
        const unsigned pair = (bytes[bit / 8] << 8) | bytes[bit / 8 + 1];
        grid[i] = d_points[(pair >> (16 - bits - bit % 8)) & mask];
    }
}

} // namespace gr::otfs::kernel
