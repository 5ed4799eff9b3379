// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/cleaning.h"
#include "kernel/clean/zero_phase_filter.h"

#include <algorithm>

namespace gr::otfs::kernel {

void blank(span<cfloat> signal, const std::vector<sample_range>& ranges)
{
    for (const auto& [first, count] : ranges)
        std::fill_n(signal.data() + first, count, 0);
}

std::vector<sample_range> united(std::vector<sample_range> a, const std::vector<sample_range>& b)
{
    a.insert(a.end(), b.begin(), b.end());
    std::sort(a.begin(), a.end(), [](auto x, auto y) { return x.first < y.first; });
    std::vector<sample_range> ranges;
    for (const sample_range& next : a) {
        if (ranges.empty() || next.first > ranges.back().first + ranges.back().count)
            ranges.push_back(next);
        sample_range& last = ranges.back();
        last.count = std::max(last.count, next.first + next.count - last.first);
    }
    return ranges;
}

int total_count(const std::vector<sample_range>& ranges)
{
    int total = 0;
    for (const sample_range& range : ranges)
        total += range.count;
    return total;
}

void copy_or_zero(span<const cfloat> signal, int first, span<cfloat> out)
{
    const auto count = int(out.size());
    const int lead = std::clamp(-first, 0, count);
    const int inside = std::clamp(int(signal.size()) - first - lead, 0, count - lead);
    std::fill_n(out.begin(), lead, 0);
    if (inside > 0)
        std::copy_n(&signal[first + lead], inside, &out[lead]);
    std::fill(out.begin() + lead + inside, out.end(), 0);
}

void cleaning::weigh(span<cfloat> signal) const
{
    blank(signal, blanked);
    if (frequency_gains.empty())
        return;
    // Planning its FFTs takes longer than filtering a short frame, so each thread keeps one.
    thread_local std::optional<zero_phase_filter> filter;
    if (!filter || filter->bins() != int(frequency_gains.size()))
        filter.emplace(int(frequency_gains.size()));
    filter->set_gains(frequency_gains);
    filter->run(signal);
    blank(signal, blanked);
}

} // namespace gr::otfs::kernel
