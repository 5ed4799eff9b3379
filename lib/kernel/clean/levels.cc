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
