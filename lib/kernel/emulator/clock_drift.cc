// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/emulator/clock_drift.h"
#include "kernel/emulator/interpolation.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int sinc_reach = 4096;
constexpr int kept_len = interpolation::length;

} // namespace

clock_drift::clock_drift(double ppm)
    : d_slip(ppm / (1e6 + ppm)),
      d_sampler(0, sinc_reach, 2 * sinc_reach),
      d_input(d_sampler.good_count() + 2 * d_sampler.reach()),
      d_input_len(d_sampler.reach()),
      d_halves(d_sampler.good_count()),
      d_doubled(kept_len),
      d_doubled_start(-kept_len)
{
}

int clock_drift::pull(cfloat* out, int max_count)
{
    int done = 0;
    while (done < max_count) {
        const interpolation read(-2 * d_slip * double(d_pulled));
        const int64_t first = 2 * d_pulled + read.first - d_doubled_start;
        if (first + interpolation::length > int64_t(d_doubled.size())) {
            if (room() > 0)
                break;
            double_next_block();
            continue;
        }
        cfloat sum = 0;
        for (int tap = 0; tap < interpolation::length; ++tap)
            sum += read.taps[tap] * d_doubled[first + tap];
        out[done++] = sum;
        ++d_pulled;
    }
    return done;
}

void clock_drift::double_next_block()
{
    const int hop = d_sampler.good_count(), reach = d_sampler.reach();
    d_doubled_start += int64_t(d_doubled.size()) - kept_len;
    d_doubled.erase(d_doubled.begin(), d_doubled.end() - kept_len);
    d_sampler.run(d_input.data() + reach, hop, d_halves.data());
    for (int i = 0; i < hop; ++i) {
        d_doubled.push_back(d_input[reach + i]);
        d_doubled.push_back(d_halves[i]);
    }
    std::copy(d_input.begin() + hop, d_input.end(), d_input.begin());
    d_input_len = 2 * reach;
}

} // namespace gr::otfs::kernel
