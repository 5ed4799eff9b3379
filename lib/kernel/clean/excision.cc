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
      d_filler(d_tone_finder.bins())
{
}

void excision::begin(span<const cfloat> tx, std::vector<sample_range> blanked)
{
    d_tx = tx;
    d_given = std::move(blanked);
    d_bursts.clear();
    d_gains.clear();
    d_burst_finder.begin(tx);
}

std::vector<sample_range> excision::blanked() const { return united(d_given, d_bursts); }

void excision::fill_gaps()
{
    const int reach = d_filter.reach();
    std::vector<sample_range> gaps = blanked();
    for (sample_range& gap : gaps)
        gap.first += reach;
    gaps = united(gaps, { { 0, reach }, { reach + d_frame_len, reach } });
    blank(d_padded, gaps);
    for (size_t i = 0; !d_gains.empty() && i < gaps.size(); ++i)
        d_filler.fill(d_padded, gaps[i]);
}

// Filters the residual with the known bursts left out, and then puts them back, to be judged anew.
span<const cfloat> excision::weigh(span<const cfloat> residual)
{
    const auto load = [&] {
        d_padded.resize(d_frame_len + 2 * d_filter.reach());
        std::copy(residual.begin(), residual.end(), inside().begin());
        fill_gaps();
    };
    const bool loaded = cut_anything();
    if (loaded)
        load();
    const bool had_tones = !d_gains.empty();
    notches found = d_tone_finder.find(d_tx, loaded ? span<const cfloat>(inside()) : residual);
    d_gains = std::move(found.gains);
    if (!d_gains.empty()) {
        d_filter.set_gains(d_gains);
        d_filler.set_spectrum(found.spectrum);
    }
    if (!cut_anything() && !d_ringing.active())
        return residual;
    if (!loaded)
        load();
    else if (had_tones == d_gains.empty())
        fill_gaps();

    const span<cfloat> out = inside();
    d_in_bursts.clear();
    for (const auto& [first, count] : d_bursts)
        for (int i = first; i < first + count; ++i)
            d_in_bursts.push_back(residual[i] - out[i]);
    if (!d_gains.empty())
        d_filter.run(d_padded);
    d_ringing.run(&out[d_valid.first]);
    auto held = d_in_bursts.begin();
    for (const auto& [first, count] : d_bursts)
        for (int i = first; i < first + count; ++i)
            out[i] += *held++;
    blank(out, d_given);
    return out;
}

span<const cfloat> excision::run(span<const cfloat> residual, bool long_bursts_only)
{
    const span<const cfloat> out = weigh(residual);
    std::vector<sample_range> bursts = d_burst_finder.find(out, long_bursts_only);
    // A fresh burst may have hidden a tone, and has spread in the filters beyond its own samples.
    const int fresh = total_count(united(bursts, d_bursts)) - total_count(d_bursts);
    d_unsettled =
        fresh > total_count(d_bursts) / 16 || (long_bursts_only && d_burst_finder.uneven());
    d_bursts = std::move(bursts);
    if (d_bursts.empty())
        return out;
    if (out.data() == residual.data()) {
        d_padded.resize(d_frame_len + 2 * d_filter.reach());
        std::copy(residual.begin(), residual.end(), inside().begin());
    }
    blank(inside(), d_bursts);
    return inside();
}

} // namespace gr::otfs::kernel
