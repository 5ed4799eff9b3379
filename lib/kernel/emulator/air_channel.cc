// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/emulator/air_channel.h"
#include "kernel/check.h"
#include "kernel/dsp/matrix_ops.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int sinc_reach = 4096; // 43 dB under the signal at half a sample
constexpr int run_len = 512;     // stays in the first-level cache
constexpr int past_len = max_delay_bins + 2 * delay_filter::reach;
constexpr int history_len = 3 * past_len;

} // namespace

air_channel::air_channel(const frame& frame)
    : d_frame(frame),
      d_sampler(frame.rolloff(), sinc_reach, 2 * sinc_reach),
      d_input(d_sampler.good_count() + 2 * d_sampler.reach()),
      // Pulses ring before the first sample too, so the first block starts ahead of it.
      d_input_len(2 * d_sampler.reach()),
      d_halves(d_sampler.good_count()),
      d_whole(history_len + moving_echo::overrun),
      d_half(history_len + moving_echo::overrun),
      d_history_start(-d_sampler.reach() - past_len),
      d_doubled(-d_sampler.reach()),
      d_delayed(run_len)
{
}

int air_channel::room() const { return static_cast<int>(d_input.size()) - d_input_len; }

void air_channel::push(const cfloat* in, int count)
{
    cfloat* copied = d_input.data() + d_input_len;
    std::copy_n(in, count, copied);
    if (!std::isfinite(energy(in, count)))
        for (int i = 0; i < count; ++i)
            if (!std::isfinite(std::norm(in[i]))) {
                copied[i] = 0;
                d_spoilt.push_back(d_pushed + i);
            }
    d_input_len += count;
    d_pushed += count;
}

int64_t air_channel::renderable() const
{
    return std::min(d_doubled - delay_filter::reach, d_pushed) - d_pulled;
}

bool air_channel::ready() const
{
    return renderable() > 0 || room() == 0 || (d_finished && pending() > 0);
}

int air_channel::pull(scene& scene, const antenna_rows& out, int max_count)
{
    int done = 0;
    while (done < max_count && ready()) {
        if (renderable() <= 0) {
            double_next_block();
            continue;
        }
        const auto in_frame = static_cast<int>(d_pulled % d_frame.frame_len());
        if (in_frame == 0)
            start_frame(scene, d_pulled / d_frame.frame_len());
        const int count = std::min({ static_cast<int>(renderable()),
                                     max_count - done,
                                     d_frame.frame_len() - in_frame,
                                     run_len - in_frame % run_len });
        render(out + done, count);
        scene.add_noise(out + done, count, d_pulled);
        for (; !d_spoilt.empty() && d_spoilt.front() < d_pulled + count; d_spoilt.pop_front())
            for (int antenna = 0; antenna < scene.antennas().size(); ++antenna)
                out[antenna][done + d_spoilt.front() - d_pulled] = NAN;
        d_pulled += count;
        done += count;
    }
    return done;
}

void air_channel::double_next_block()
{
    const int hop = d_sampler.good_count(), reach = d_sampler.reach();
    if (d_doubled + hop - d_history_start > history_len) {
        const int64_t dropped = d_doubled - past_len - d_history_start;
        copy(d_whole.at(), d_whole.at(dropped), past_len);
        copy(d_half.at(), d_half.at(dropped), past_len);
        d_history_start += dropped;
    }
    std::fill(d_input.begin() + d_input_len, d_input.end(), 0);
    d_sampler.run(d_input.data() + reach, hop, d_halves.data());
    split(d_whole.at(d_doubled - d_history_start), d_input.data() + reach, hop);
    split(d_half.at(d_doubled - d_history_start), d_halves.data(), hop);
    d_doubled += hop;
    std::copy(d_input.begin() + hop, d_input.end(), d_input.begin());
    d_input_len = 2 * reach;
}

void air_channel::start_frame(scene& scene, uint64_t index)
{
    d_sums.resize(scene.antennas().size(), planar(run_len + moving_echo::overrun));
    d_movers.clear();
    for (const auto& mover : scene.movers(index))
        d_movers.emplace_back(d_frame, scene.antennas(), mover);
    const auto paths = scene.paths(index);
    d_paths.resize(paths.size(), { {}, {}, planar(run_len) });
    for (size_t i = 0; i < paths.size(); ++i) {
        d_paths[i].echo = paths[i];
        if (i == 0 || paths[i].delay_bins != paths[i - 1].delay_bins)
            d_paths[i].filter = delay_filter(paths[i].delay_bins, d_frame.rolloff());
        fill_rotation(d_paths[i].rotation.at(),
                      paths[i].doppler_bins * d_frame.doppler_bin_cycles(),
                      std::min(run_len, d_frame.frame_len()));
    }
}

// Runs are tied to the frame, not to the caller's chunks, so that any chunking gives the same.
void air_channel::render(const antenna_rows& out, int count)
{
    const auto in_frame = static_cast<int>(d_pulled % d_frame.frame_len());
    const int in_run = in_frame % run_len;
    const int64_t at = d_pulled - d_history_start;
    const auto antennas = int(d_sums.size());
    for (auto& sum : d_sums) {
        std::fill_n(sum.re.begin(), count, 0);
        std::fill_n(sum.im.begin(), count, 0);
    }
    const auto gain_of = [&](const path& echo, int antenna) {
        const double cycles = echo.doppler_bins * d_frame.doppler_bin_cycles();
        return cfloat(echo.gain * turn(cycles * (in_frame - in_run - echo.delay_bins)) *
                      echo.heard[antenna]);
    };
    for (auto first = d_paths.begin(); first != d_paths.end();) {
        const auto last = std::find_if(first + 1, d_paths.end(), [&](const active_path& other) {
            return other.echo.delay_bins != first->echo.delay_bins;
        });
        first->filter.run({ d_whole.at(at), d_half.at(at) }, count, d_delayed.at());
        for (int antenna = 0; antenna < antennas; ++antenna) {
            const planar_ptr sum = d_sums[antenna].at();
            if (last == first + 1) {
                const cfloat gain = gain_of(first->echo, antenna);
                add_product(sum, d_delayed.at(), first->rotation.at(in_run), gain, count);
            } else { // A fading tap is many paths at one delay, and they share its filter.
                alignas(64) float re[run_len] = {}, im[run_len] = {};
                for (auto each = first; each != last; ++each)
                    add_scaled(
                        { re, im }, each->rotation.at(in_run), gain_of(each->echo, antenna), count);
                add_product(sum, d_delayed.at(), { re, im }, 1, count);
            }
        }
        first = last;
    }
    for (auto& echo : d_movers)
        echo.add({ d_whole.at(at), d_half.at(at) }, in_frame, count, d_sums);
    for (int antenna = 0; antenna < antennas; ++antenna)
        join(out[antenna], d_sums[antenna].at(), count);
}

} // namespace gr::otfs::kernel
