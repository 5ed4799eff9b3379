// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/detect/slow_time.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace gr::otfs::kernel {
namespace {

constexpr double blade_tip_mps = 100;
constexpr double speed_margin = 1.25; // A block's mean droops towards half the rate.
constexpr int min_block_len = 16;
constexpr size_t max_delays = 32;

std::vector<int> delays_of(const report& found)
{
    std::vector<estimate> targets = found.targets;
    std::sort(targets.begin(), targets.end(), [](const estimate& a, const estimate& b) {
        return a.snr > b.snr;
    });
    std::set<int> delays;
    for (const estimate& target : targets) {
        if (delays.size() + 2 > max_delays)
            break;
        const int before = int(std::floor(target.delay + found.info.offset_bins));
        delays.insert({ before, before + 1 });
    }
    return { delays.begin(), delays.end() };
}

int count_blocks(const window& window)
{
    const frame& frame = window.frame();
    const double speed_mps = std::max(blade_tip_mps, speed_margin * window.max_speed_mps());
    const double rate_hz = 4 * speed_mps / frame.wavelength_m();
    const int most = std::max(frame.frame_len() / min_block_len, 1);
    return int(std::clamp(std::ceil(rate_hz * frame.duration_s()), 1.0, double(most)));
}

//! The sum of rx[n] conj(tx[n - delay]) from `first` to `end`, wherever tx has that sample.
cfloat correlate(span<const cfloat> rx, span<const cfloat> tx, long delay, long first, long end)
{
    first = std::max(first, delay);
    end = std::min(end, delay + long(tx.size()));
    cfloat sum = 0;
    if (first < end)
        volk_32fc_x2_conjugate_dot_prod_32fc(&sum, &rx[first], &tx[first - delay], end - first);
    return sum;
}

} // namespace

slow_time sample_slow_time(const window& window, const radar_frame& frame, const report& found)
{
    slow_time result{ delays_of(found), count_blocks(window), {} };
    result.gains.resize(result.delays.size() * result.blocks);
    const long len = frame.tx.size();
    for (long block = 0; block < result.blocks && !result.delays.empty(); ++block) {
        const long first = block * len / result.blocks, end = (block + 1) * len / result.blocks;
        for (size_t row = 0; row < result.delays.size(); ++row) {
            const long delay = result.delays[row];
            // What is sent has unit power.
            result.gains[row * result.blocks + block] =
                (correlate(frame.rx[0], frame.tx, delay, first, end) +
                 correlate(frame.rx[0], frame.previous_tx, delay - len, first, end)) /
                float(end - first);
        }
    }
    return result;
}

} // namespace gr::otfs::kernel
