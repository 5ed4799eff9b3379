// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/path_match.h"
#include "kernel/check.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int block_len = path_match::block_len, lane_len = lane_count / 2;
constexpr float tiny = 1e-30F;

struct block_sums {
    float found, expected, left;
};

// Turns one block onto the echo's phase, and writes what the echo then leaves of it.
OTFS_CLONES block_sums follow_block(const cfloat* echo,
                                    const cfloat* received,
                                    cfloat* correction,
                                    cfloat* left)
{
    lanes straight{}, crossed{}, expected{}, rest{};
    for (int i = 0; i < block_len; i += lane_len) {
        const lanes x = load(received + i), y = load(echo + i);
        straight += x * y;
        crossed += x * swap_parts(y);
        expected += y * y;
    }
    const cfloat sum(total(straight), total(crossed * conjugating));
    const auto size = float(std::sqrt(std::norm(cdouble(sum))));
    const cfloat phasor = sum / (size + tiny);
    std::fill_n(correction, block_len, phasor);
    for (int i = 0; i < block_len; i += lane_len) {
        const lanes x = load(received + i);
        const lanes error =
            x * phasor.real() - swap_parts(x) * (conjugating * phasor.imag()) - load(echo + i);
        store(left + i, error);
        rest += error * error;
    }
    return { size, total(expected), total(rest) };
}

} // namespace

path_match match_paths(span<const cfloat> sent,
                       span<const cfloat> echo,
                       span<const cfloat> received,
                       span<cfloat> correction)
{
    const auto len = int(sent.size());
    constexpr int swing_len = path_match::swing_blocks * block_len;
    if (len == 0 || len % swing_len != 0 || echo.size() != len || received.size() != len ||
        correction.size() != len)
        refuse("the signals must have one length, a multiple of ", swing_len);

    path_match found{};
    samples left(len);
    std::vector<float> powers;
    powers.reserve(len / block_len);
    double echo_energy = 0;
    for (int first = 0; first < len; first += swing_len) {
        double heard = 0, expected = 0;
        for (int at = first; at < first + swing_len; at += block_len) {
            const block_sums sums =
                follow_block(&echo[at], &received[at], &correction[at], &left[at]);
            heard += sums.found;
            expected += sums.expected;
            powers.push_back(std::isnan(sums.left) ? HUGE_VALF : sums.left);
        }
        found.swing = std::max(found.swing, std::abs(heard / (expected + tiny) - 1));
        echo_energy += expected;
    }
    const auto median = powers.begin() + std::ptrdiff_t(powers.size() / 2);
    std::nth_element(powers.begin(), median, powers.end());
    found.misfit = *median / (echo_energy / double(powers.size()) + tiny);
    found.change = inner(left.data(), sent.data(), len) / (energy(sent.data(), len) + tiny);

    // For a raised cosine this is close to the derivative with respect to delay.
    const int count = len - 2;
    samples slope(echo.begin(), echo.begin() + count);
    add_scaled(slope.data(), &echo[2], -1, count);
    // A direct path that fades beside a reflection would look like a change of delay.
    const cdouble late =
        inner(&left[1], slope.data(), count) - found.change * inner(&sent[1], slope.data(), count);
    found.late_samples = late.real() / (energy(slope.data(), count) + tiny);
    return found;
}

} // namespace gr::otfs::kernel
