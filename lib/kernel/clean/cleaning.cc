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
