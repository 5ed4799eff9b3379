// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/cleaning.h"

#include <algorithm>

namespace gr::otfs::kernel {

void cleaning::weigh(span<cfloat> signal) const
{
    for (const auto& [first, count] : blanked)
        std::fill_n(&signal[first], count, 0);
}

} // namespace gr::otfs::kernel
