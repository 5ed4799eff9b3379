// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Robust statistics of power profiles, over time or over frequency.

#include <vector>

namespace gr::otfs::kernel {

using profile = std::vector<float>;

float quantile(profile values, double share);
//! The value under which `share` of the total weight lies; 0 if there is no weight.
float weighted_quantile(const profile& values, const profile& weights, double share);
//! Weights that give the channels' profiles one floor. A silent channel is not raised to it.
profile equalising_weights(const std::vector<profile>& channels);
profile weighted_sum(const std::vector<profile>& channels, const profile& weights);
//! At most about a thousand of the values, evenly spread.
profile thinned(const profile& values);
//! Each value becomes the largest from `before` places earlier to `after` later, round the ends.
profile dilated(const profile& values, int before, int after);
//! Marks each run of values above √ratio times the expected that has one above `ratio` times.
std::vector<bool> standing_out(const profile& values, const profile& expected, double ratio);

//! Calls `visit(first, end)` for each run of marks. It may change that run's marks.
template <class Visit>
void each_run(const std::vector<bool>& marks, Visit visit)
{
    const auto size = int(marks.size());
    for (int first = 0, end = 0; first < size; first = end + 1) {
        for (end = first; end < size && marks[end];)
            ++end;
        if (end > first)
            visit(first, end);
    }
}

} // namespace gr::otfs::kernel
