// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/bursts.h"
#include "kernel/dsp/lanes.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int block_len = burst_finder::block_len;
// One block of white noise in 10^8 has this many times the mean power.
constexpr double white_noise_peak = 2.4;

//! Returns whether any block is louder than white noise of the same mean power can be.
OTFS_CLONES bool measure_blocks(const cfloat* signal, int blocks, float* powers)
{
    float peak = 0, sum = 0;
    for (int block = 0; block < blocks; ++block, signal += block_len) {
        lanes squares{};
        for (int i = 0; i < block_len; i += lane_count / 2)
            squares += load(signal + i) * load(signal + i);
        powers[block] = total(squares);
        peak = std::max(peak, powers[block]);
        sum += powers[block];
    }
    return peak > white_noise_peak * sum / blocks;
}

// Distortion comes in peaks of a few samples; the shortest Wi-Fi packet spans more than 3 blocks.
profile without_short_peaks(const profile& powers)
{
    profile lowest = powers;
    for (size_t i = 1; i + 1 < powers.size(); ++i)
        lowest[i] = std::min({ powers[i - 1], powers[i], powers[i + 1] });
    lowest.front() = lowest.back() = 0;
    return dilated(lowest, 1, 1);
}

} // namespace

burst_finder::burst_finder(int slot_len, int longest_delay)
    : d_slot_blocks(slot_len / block_len + 1), d_delay_blocks(longest_delay / block_len + 1)
{
}

void burst_finder::begin(span<const cfloat> tx)
{
    d_tx = tx;
    d_weights.clear();
}

void burst_finder::measure_sent(int blocks)
{
    profile sent(blocks);
    measure_blocks(d_tx.data(), blocks, sent.data());
    const float usual = quantile(thinned(sent), 0.25);
    double in_peaks = 0, all = 0;
    for (const float power : sent) {
        all += power;
        in_peaks += power > 30 * usual ? power : 0;
    }
    d_pulsed = in_peaks > all / 4;
    d_weights = d_pulsed ? sent : thinned(sent);
    const float level = weighted_quantile(d_weights, d_weights, 0.5);
    d_envelope = dilated(sent, d_delay_blocks, 1);
    for (float& power : d_envelope)
        power = level > 0 ? std::max(power / level, 1.0F) : HUGE_VALF;
}

profile burst_finder::expected_power(const profile& received, double& ratio)
{
    if (d_weights.empty())
        measure_sent(int(received.size()));
    // Levels are taken where the transmitter is on. Where it is mostly off, its pulses come back
    // at any time before the next one, so their level is that of the loudest block until then.
    const profile heard = d_pulsed ? dilated(received, 1, std::max(d_slot_blocks, d_delay_blocks))
                                   : thinned(received);
    const float level =
        std::max(weighted_quantile(heard, d_weights, 0.5), quantile(thinned(received), 0.5));

    // The narrower the band of the noise or the echoes, the more a block's power scatters. The low
    // side shows by how much, since bursts leave it alone. The rule is fitted to the gamma
    // distribution's 10^-9 point, from 1 to 32 independent samples a block.
    const double scatter = level / std::fmax(weighted_quantile(heard, d_weights, 0.1), 1e-37F);
    ratio = std::clamp(1.5 * std::pow(scatter, 3), 3.0, 40.0);

    profile expected = d_envelope;
    for (float& power : expected)
        power = power < HUGE_VALF ? level * power : power;
    return expected;
}

std::vector<sample_range> burst_finder::find(const channels_in& received, bool long_only)
{
    const int blocks = int(d_tx.size()) / block_len, rest = int(d_tx.size()) % block_len;
    d_powers.resize(received.size());
    d_uneven = false;
    for (size_t channel = 0; channel < received.size(); ++channel) {
        profile& powers = d_powers[channel];
        powers.resize(blocks);
        d_uneven |= measure_blocks(received[channel].data(), blocks, powers.data());
        // The samples after the last whole block share its fate.
        const auto last = float(energy(received[channel].end() - rest, rest));
        d_uneven |= last > white_noise_peak * powers.back();
        powers.back() = std::max(powers.back(), last);
    }
    if (!d_uneven)
        return {};

    profile powers = weighted_sum(d_powers, equalising_weights(d_powers));
    double ratio = 0;
    const profile expected = expected_power(powers, ratio);
    if (long_only)
        powers = without_short_peaks(powers);
    std::vector<sample_range> bursts;
    each_run(standing_out(powers, expected, ratio), [&](int first, int end) {
        bursts.push_back(
            { first * block_len, (end - first) * block_len + (end == blocks ? rest : 0) });
    });
    return bursts;
}

} // namespace gr::otfs::kernel
