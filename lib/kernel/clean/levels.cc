// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/levels.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::otfs::kernel {

float quantile(profile values, double share)
{
    const auto place = values.begin() + std::lround(share * double(values.size() - 1));
    std::nth_element(values.begin(), place, values.end());
    return *place;
}

float weighted_quantile(const profile& values, const profile& weights, double share)
{
    std::vector<std::pair<float, float>> weighted;
    weighted.reserve(values.size());
    double wanted = 0;
    for (size_t i = 0; i < values.size(); ++i)
        if (weights[i] > 0) {
            weighted.emplace_back(values[i], weights[i]);
            wanted += share * weights[i];
        }
    // Halving the candidates takes a fraction of a sort's time.
    auto first = weighted.begin(), end = weighted.end();
    while (end - first > 1) {
        const auto middle = first + (end - first) / 2;
        std::nth_element(first, middle, end, [](auto a, auto b) { return a.first < b.first; });
        const double below = std::accumulate(
            first, middle, 0.0, [](double sum, auto each) { return sum + each.second; });
        if (below >= wanted) {
            end = middle;
        } else {
            first = middle;
            wanted -= below;
        }
    }
    return first == end ? 0 : first->first;
}

profile equalising_weights(const std::vector<profile>& channels)
{
    constexpr float faintest_floor = 0.01F; // of the highest
    if (channels.size() == 1)
        return { 1 };
    profile weights;
    for (const profile& powers : channels)
        weights.push_back(quantile(thinned(powers), 0.5));
    const float highest = *std::max_element(weights.begin(), weights.end());
    for (float& weight : weights)
        weight = highest > 0 ? 1 / std::max(weight / highest, faintest_floor) : 1;
    return weights;
}

profile weighted_sum(const std::vector<profile>& channels, const profile& weights)
{
    profile sum(channels[0].size());
    for (size_t channel = 0; channel < channels.size(); ++channel)
        for (size_t i = 0; i < sum.size(); ++i)
            sum[i] += weights[channel] * channels[channel][i];
    return sum;
}

// An odd step keeps clear of a frame's own periods.
profile thinned(const profile& values)
{
    constexpr size_t most_sorted = 1024;
    profile few;
    for (size_t i = 0; i < values.size(); i += values.size() / most_sorted | 1)
        few.push_back(values[i]);
    return few;
}

profile dilated(const profile& values, int before, int after)
{
    const auto size = int(values.size());
    const int width = std::min(before + after + 1, size);
    profile result = values, later(size);
    // The reach doubles with each pass.
    for (int reached = 1; reached < width;) {
        const int step = std::min(reached, width - reached);
        std::rotate_copy(result.begin(), result.begin() + step, result.end(), later.begin());
        for (int i = 0; i < size; ++i)
            result[i] = std::max(result[i], later[i]);
        reached += step;
    }
    std::rotate(result.begin(), result.end() - before % size, result.end());
    return result;
}

std::vector<bool> standing_out(const profile& values, const profile& expected, double ratio)
{
    const double skirt_ratio = std::sqrt(ratio);
    std::vector<bool> marks(values.size());
    for (size_t i = 0; i < values.size(); ++i)
        marks[i] = values[i] > skirt_ratio * expected[i];
    each_run(marks, [&](int first, int end) {
        for (int i = first; i < end; ++i)
            if (values[i] > ratio * expected[i])
                return;
        std::fill(marks.begin() + first, marks.begin() + end, false);
    });
    return marks;
}

} // namespace gr::otfs::kernel
