// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/detect/spatial_floor.h"
#include "kernel/dsp/matrix_ops.h"

#include <algorithm>

namespace gr::otfs::kernel {

spatial_floor::spatial_floor(const std::vector<span<const cfloat>>& channels,
                             const std::vector<sample_range>& kept)
{
    if (channels.size() == 1)
        return;
    const auto count = double(channels.size());
    const int len = total_count(kept);
    const auto covariance = [&](size_t i, size_t j) {
        cdouble sum = 0;
        for (const sample_range& range : kept) {
            const cfloat *a = &channels[i][range.first], *b = &channels[j][range.first];
            sum += i == j ? energy(a, range.count) : inner(a, b, range.count);
        }
        return std::abs(sum);
    };
    // The sums of the covariance's magnitudes along each row bound its eigenvalues (Gershgorin).
    std::vector<double> powers, shared(channels.size());
    double total = 0, all_shared = 0;
    for (size_t i = 0; i < channels.size(); ++i) {
        total += powers.emplace_back(covariance(i, i));
        for (size_t j = 0; j < i; ++j) {
            const double size = covariance(i, j);
            shared[i] += size;
            shared[j] += size;
            all_shared += 2 * size;
        }
    }
    if (!std::isnormal(total))
        return;

    // The mean that independent noise gives, and four of its deviations.
    const bool correlated = all_shared > total * (0.89 * (count - 1) + 2.5) / std::sqrt(len);
    worst_beam = correlated ? 1 + all_shared / total : 1;
    double largest = 0;
    for (size_t i = 0; i < channels.size(); ++i)
        largest = std::max(largest, powers[i] + (correlated ? shared[i] : 0));
    // Rounded down, but not for the scatter of equal powers.
    looks = int(std::clamp(total / largest * (1 + 3 / std::sqrt(len)), 1.0, count));
}

} // namespace gr::otfs::kernel
