// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/detect/thresholds.h"
#include "kernel/dsp/numbers.h"

namespace gr::otfs::kernel {
namespace {

// The factor at which a rate that falls with it reaches `pfa`.
template <class Rate>
double solve(double pfa, Rate rate)
{
    double low = 1e-8, high = 1e8;
    while (high > low * (1 + 1e-7)) {
        const double middle = std::sqrt(low * high);
        (rate(middle) > pfa ? low : high) = middle;
    }
    return high;
}

// The chance that a sum of unit exponential variables exceeds `level`.
double exceeds(int terms, double level)
{
    double sum = 0, term = std::exp(-level);
    for (int i = 1; i <= terms; term *= level / i++)
        sum += term;
    return sum;
}

// The mean of weight(y), where y is the ranked one of `count` such sums.
template <class Weight>
double ordered_integral(int count, int looks, Weight weight)
{
    const int rank = ordered_rank(count);
    double log_scale = 0;
    for (int i = 0; i < rank; ++i)
        log_scale += std::log(double(count - i) / std::max(i, 1));
    for (int i = 2; i < looks; ++i)
        log_scale -= std::log(i);

    // Even steps in log y, half a deviation each, from well above the upper quartile down.
    const double step = 0.5 / std::sqrt(count * looks);
    const double top = std::log(looks + 0.8 * std::sqrt(looks)) + 20 * step;
    double sum = 0;
    for (int i = 0; top - i * step > -30; ++i) {
        const double y = std::exp(top - i * step), above = exceeds(looks, y);
        if (above >= 1)
            break;
        const double term = step * weight(y) *
                            std::exp(log_scale + (rank - 1) * std::log1p(-above) +
                                     (count - rank) * std::log(above) + looks * std::log(y) - y);
        sum += term;
        if (term < 1e-9 * sum)
            break;
    }
    return sum;
}

} // namespace

double averaging_factor(int count, int looks, double pfa)
{
    if (looks == 1)
        return std::pow(pfa, -1.0 / count) - 1;
    // The tail of a negative binomial distribution.
    const double terms = double(count) * looks;
    return solve(pfa, [&](double factor) {
        double sum = 0, term = std::pow(1 + factor, -terms);
        for (int i = 0; i < looks; ++i) {
            sum += term;
            term *= (terms + i) / (i + 1) * factor / (1 + factor);
        }
        return sum;
    });
}

double ordered_factor(int count, int looks, double pfa)
{
    return solve(pfa, [&](double factor) {
        if (looks > 1)
            return ordered_integral(
                count, looks, [&](double y) { return exceeds(looks, factor * y); });
        double rate = 1;
        for (int i = 0; i < ordered_rank(count) && rate > pfa; ++i)
            rate *= (count - i) / (count - i + factor);
        return rate;
    });
}

double ordered_mean(int count, int looks)
{
    if (looks > 1)
        return ordered_integral(count, looks, [&](double y) { return y / looks; });
    double mean = 0;
    for (int i = 0; i < ordered_rank(count); ++i)
        mean += 1.0 / (count - i);
    return mean;
}

// The mean number of peaks above a level T is the Euler characteristic of a chi-squared field
// (Worsley, 1994): (pi/6)(2T - 1) e^-T a cell, and another term for each bin of direction.
double off_grid_threshold(double pfa, double direction_bins)
{
    double level = -std::log(pfa);
    for (int i = 0; i < 5; ++i) {
        const double in_depth = direction_bins * std::sqrt(pi / 3 * level) * (2 * level - 3);
        level = std::log(std::max(1.0, pi / 6 * (2 * level - 1 + std::fmax(in_depth, 0))) / pfa);
    }
    return level;
}

} // namespace gr::otfs::kernel
