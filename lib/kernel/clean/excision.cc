// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/excision.h"

#include <algorithm>

namespace gr::otfs::kernel {

excision::excision(const frame& frame,
                   int longest_delay,
                   double fastest_cycles,
                   sample_range valid,
                   const ringing_remover& ringing)
    : d_frame_len(frame.frame_len()),
      d_valid(valid),
      d_ringing(ringing),
      d_burst_finder(frame.slot_len(), longest_delay),
      d_tone_finder(d_frame_len, fastest_cycles),
      d_filter(d_tone_finder.bins()),
      d_filler(d_tone_finder.bins()),
      d_signals(d_frame_len + 2 * d_filter.reach())
{
}

void excision::begin(span<const cfloat> tx, std::vector<sample_range> blanked)
{
    d_given = std::move(blanked);
    d_bursts.clear();
    d_gains.clear();
    d_burst_finder.begin(tx);
    d_tone_finder.begin(tx);
}

std::vector<sample_range> excision::blanked() const { return united(d_given, d_bursts); }

void excision::fill_gaps()
{
    const int reach = d_filter.reach();
    std::vector<sample_range> gaps = blanked();
    for (sample_range& gap : gaps)
        gap.first += reach;
    gaps = united(gaps, { { 0, reach }, { reach + d_frame_len, reach } });
    for (const span<cfloat> channel : d_padded) {
        blank(channel, gaps);
        for (size_t i = 0; !d_gains.empty() && i < gaps.size(); ++i)
            d_filler.fill(channel, gaps[i]);
    }
}

void excision::load(const channels_in& residual)
{
    d_signals.clear();
    d_padded = d_signals.take(residual.size());
    d_inside.clear();
    for (size_t channel = 0; channel < residual.size(); ++channel) {
        d_inside.push_back(d_padded[channel].subspan(d_filter.reach(), d_frame_len));
        std::copy(residual[channel].begin(), residual[channel].end(), d_inside[channel].begin());
    }
}

// Filters a channel with the known bursts left out, and then puts them back, to be judged anew.
void excision::filter(span<const cfloat> residual, size_t channel)
{
    const span<cfloat> out = d_inside[channel];
    d_in_bursts.resize(total_count(d_bursts));
    auto held = d_in_bursts.begin();
    for (const auto& [first, count] : d_bursts)
        for (int i = first; i < first + count; ++i)
            *held++ = residual[i] - out[i];
    if (!d_gains.empty())
        d_filter.run(d_padded[channel]);
    d_ringing.run(&out[d_valid.first]);
    held = d_in_bursts.begin();
    for (const auto& [first, count] : d_bursts)
        for (int i = first; i < first + count; ++i)
            out[i] += *held++;
    blank(out, d_given);
}

channels_in excision::weigh(const channels_in& residual)
{
    const bool loaded = cut_anything();
    if (loaded) {
        load(residual);
        fill_gaps();
    }
    const bool had_tones = !d_gains.empty();
    notches found = d_tone_finder.find(loaded ? as_input(d_inside) : residual);
    d_gains = std::move(found.gains);
    if (!d_gains.empty()) {
        d_filter.set_gains(d_gains);
        d_filler.set_spectrum(found.spectrum);
    }
    if (!cut_anything() && !d_ringing.active())
        return residual;
    if (!loaded)
        load(residual);
    if (!loaded || had_tones == d_gains.empty())
        fill_gaps();
    for (size_t channel = 0; channel < residual.size(); ++channel)
        filter(residual[channel], channel);
    return as_input(d_inside);
}

channels_in excision::run(const channels_in& residual, bool long_bursts_only)
{
    channels_in out = weigh(residual);
    std::vector<sample_range> bursts = d_burst_finder.find(out, long_bursts_only);
    // A fresh burst may have hidden a tone, and has spread in the filters beyond its own samples.
    const int fresh = total_count(united(bursts, d_bursts)) - total_count(d_bursts);
    d_unsettled =
        fresh > total_count(d_bursts) / 16 || (long_bursts_only && d_burst_finder.uneven());
    d_bursts = std::move(bursts);
    if (d_bursts.empty())
        return out;
    if (out[0].data() == residual[0].data())
        load(residual);
    for (const span<cfloat> channel : d_inside)
        blank(channel, d_bursts);
    return as_input(d_inside);
}

} // namespace gr::otfs::kernel
