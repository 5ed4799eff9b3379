// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/emulator/low_pass.h"
#include "kernel/check.h"

namespace gr::otfs::kernel {
namespace {

constexpr int order = 5;
constexpr double chebyshev_ripple_db = 1;

//! Butterworth's poles lie on a circle, and Chebyshev's on an ellipse.
std::vector<cdouble> poles(double real_axis, double imaginary_axis)
{
    std::vector<cdouble> found;
    for (int i = 0; i < order; ++i) {
        const double angle = pi * (i + 0.5) / order;
        found.emplace_back(-real_axis * std::sin(angle), imaginary_axis * std::cos(angle));
    }
    return found;
}

//! As firdes.low_pass makes them, for a transition that is an eighth of the bandwidth.
std::vector<double> hamming_taps(double bandwidth)
{
    const int reach = int(53.0 / 22 * 8 / bandwidth) / 2;
    std::vector<double> taps;
    double sum = 0;
    for (int lag = 0; lag <= reach; ++lag) {
        const double window = 0.54 + 0.46 * std::cos(pi * lag / reach);
        taps.push_back((lag ? 2 : 1) * sinc(bandwidth * lag) * window);
        sum += taps.back();
    }
    for (double& tap : taps)
        tap /= sum;
    return taps;
}

} // namespace

low_pass::low_pass(const std::string& kind, double bandwidth)
{
    if (kind.empty())
        return;
    const double edge = within("the filter's share of the band", bandwidth, 0.02, 1) / 2;
    const double spread = std::asinh(1 / std::sqrt(from_db(chebyshev_ripple_db) - 1)) / order;
    switch (one_of<int>("filter", kind, { "butterworth", "chebyshev", "fir" })) {
    case 0:
        d_poles = poles(edge, edge);
        break;
    case 1:
        d_poles = poles(edge * std::sinh(spread), edge * std::cosh(spread));
        break;
    default:
        d_taps = hamming_taps(bandwidth);
    }
}

cdouble low_pass::operator()(double cycles) const
{
    cdouble response = d_taps.empty() ? 1 : 0;
    for (size_t lag = 0; lag < d_taps.size(); ++lag)
        response += d_taps[lag] * std::cos(2 * pi * cycles * double(lag));
    // Each pole p delays the centre of the band by -Re(1/p) radians for each cycle per sample.
    for (const cdouble pole : d_poles)
        response *=
            std::polar(1.0, -cycles * (1.0 / pole).real()) / (1.0 - cdouble(0, cycles) / pole);
    return response;
}

} // namespace gr::otfs::kernel
