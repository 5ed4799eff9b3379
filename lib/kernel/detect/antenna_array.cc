// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/detect/antenna_array.h"
#include "kernel/check.h"
#include "kernel/dsp/matrix_ops.h"

#include <algorithm>
#include <numeric>

namespace gr::otfs::kernel {
namespace {

constexpr double max_aperture_wavelengths = 1000;
constexpr double max_grid_step = 0.25;
// A peak keeps at least this share of its power on the grid.
constexpr double grid_share = 0.9;
// A lobe is ruled out if it is e^7, or 1,000 times, less likely.
constexpr double decisive_energy = 7;
constexpr size_t max_aliases = 16;

std::vector<double> in_wavelengths(const std::vector<double>& positions_m, double wavelength_m)
{
    if (positions_m.empty())
        return { 0 };
    if (positions_m.size() < 2 || positions_m.size() > max_antennas)
        refuse("positions_m must list 2 to ", max_antennas, " antennas, not ", positions_m.size());
    std::vector<double> wavelengths;
    for (const double position_m : positions_m) {
        within("each of positions_m", position_m, -1e6, 1e6);
        if (std::count(positions_m.begin(), positions_m.end(), position_m) > 1)
            refuse("positions_m has two antennas at ", position_m, " m");
        wavelengths.push_back(position_m / wavelength_m);
    }
    const auto [first, last] = std::minmax_element(wavelengths.begin(), wavelengths.end());
    within("the array's length in wavelengths", *last - *first, 1e-3, max_aperture_wavelengths);
    return wavelengths;
}

} // namespace

antenna_array::antenna_array(const std::vector<double>& positions_m, double wavelength_m)
    : antenna_array(in_wavelengths(positions_m, wavelength_m))
{
}

antenna_array::antenna_array(std::vector<double> wavelengths)
    : d_wavelengths(std::move(wavelengths)), d_places(d_wavelengths.size())
{
    if (size() == 1)
        return;
    const double middle = std::accumulate(d_wavelengths.begin(), d_wavelengths.end(), 0.0) / size();
    double variance = 0;
    for (const double position : d_wavelengths)
        variance += (position - middle) * (position - middle) / size();
    d_endfire = std::sqrt(12 * variance);
    for (int i = 0; i < size(); ++i)
        d_places[i] = (d_wavelengths[i] - middle) / d_endfire;

    find_grating_lobes();
    d_reach = d_period > 0 ? std::min(d_endfire, d_period / 2) : d_endfire;
    // Whole vectors scan the quickest.
    d_grid_len = 8 * int(std::ceil((2 * d_reach / max_grid_step + 0.5) / 8));
    d_grid_step = 2 * d_reach / (d_grid_len - 1);
    d_grid.resize(size_t(size()) * d_grid_len);
    for (int point = 0; point < d_grid_len; ++point) {
        const antenna_vector response = steering(point * d_grid_step - d_reach);
        for (int i = 0; i < size(); ++i)
            d_grid[i * d_grid_len + point] = std::conj(response[i]);
    }
}

const antenna_array& antenna_array::single() noexcept
{
    static const antenna_array one({}, 1);
    return one;
}

antenna_array antenna_array::without(const std::vector<int>& antennas) const
{
    std::vector<double> kept = d_wavelengths;
    for (auto gone = antennas.rbegin(); gone != antennas.rend(); ++gone)
        kept.erase(kept.begin() + *gone);
    return antenna_array(std::move(kept));
}

void antenna_array::find_grating_lobes()
{
    const antenna_vector broadside = steering(0);
    const auto shared = [&](int step) {
        return std::norm(match(steering(step * max_grid_step), broadside));
    };
    for (int step = 1; (step - 2) * max_grid_step < 2 * d_endfire; ++step) {
        const float here = shared(step);
        if (here < 0.3 || here < shared(step - 1) || here <= shared(step + 1))
            continue;
        const auto [direction, gain] = polish(broadside, step * max_grid_step);
        d_lobes.push_back({ direction, 1 - std::norm(gain) });
        if (d_period == 0 && d_lobes.back().loss < 1e-5)
            d_period = direction;
    }
}

antenna_vector antenna_array::steering(double direction) const
{
    antenna_vector out{ 1 };
    for (int i = 0; size() > 1 && i < size(); ++i) {
        const double cycles = direction * d_places[i];
        out[i] =
            std::polar(1 / std::sqrt(float(size())), float(2 * pi * (cycles - std::rint(cycles))));
    }
    return out;
}

cfloat antenna_array::match(const antenna_vector& steering, const antenna_vector& values) const
{
    cfloat sum = 0;
    for (int i = 0; i < size(); ++i)
        sum += std::conj(steering[i]) * values[i];
    return sum;
}

// The gain in each direction of the grid. It lasts until this thread's next scan.
const std::vector<cfloat>& antenna_array::scan(const antenna_vector& values) const
{
    thread_local std::vector<cfloat> gains;
    gains.assign(d_grid_len, 0);
    for (int i = 0; i < size(); ++i)
        add_scaled(gains.data(), &d_grid[size_t(i) * d_grid_len], values[i], d_grid_len);
    return gains;
}

antenna_array::beam antenna_array::coarse_beam(const antenna_vector& values) const
{
    if (size() == 1)
        return { 0, values[0] };
    const std::vector<cfloat>& gains = scan(values);
    int best = 0;
    float most = 0;
    for (int i = 0; i < d_grid_len; ++i) {
        const float power = std::norm(gains[i]);
        best = power > most ? i : best;
        most = std::max(power, most);
    }
    return { best * d_grid_step - d_reach, gains[best] };
}

// Two of Newton's steps on the beam's power.
antenna_array::beam antenna_array::polish(const antenna_vector& values, double direction) const
{
    for (int step = 0; step < 2; ++step) {
        const antenna_vector response = steering(direction);
        cdouble gain = 0, slope = 0, bend = 0;
        for (int i = 0; i < size(); ++i) {
            const cdouble term = std::conj(response[i]) * values[i], rate(0, -2 * pi * d_places[i]);
            gain += term;
            slope += term * rate;
            bend += term * rate * rate;
        }
        const double curvature = -std::real(std::conj(gain) * bend) - std::norm(slope);
        if (curvature > 0)
            direction += std::clamp(
                std::real(std::conj(gain) * slope) / curvature, -max_grid_step, max_grid_step);
    }
    return { direction, match(steering(direction), values) };
}

antenna_array::beam antenna_array::best_beam(const antenna_vector& values) const
{
    if (size() == 1)
        return { 0, values[0] };
    std::vector<float> powers;
    powers.reserve(d_grid_len);
    for (const cfloat gain : scan(values))
        powers.push_back(std::norm(gain));
    const double least = grid_share * *std::max_element(powers.begin(), powers.end());
    beam best;
    for (size_t i = 0; i < powers.size(); ++i) {
        if (powers[i] <= least || (i > 0 && powers[i - 1] > powers[i]) ||
            (i + 1 < powers.size() && powers[i + 1] > powers[i]))
            continue;
        const beam found = polish(values, double(i) * d_grid_step - d_reach);
        if (std::norm(found.gain) > std::norm(best.gain))
            best = found;
    }
    return best;
}

double antenna_array::degrees(double direction) const
{
    return std::asin(std::clamp(direction / d_endfire, -1.0, 1.0)) * 180 / pi;
}

bearing
antenna_array::bearing_of(double direction, double variance, double snr, double misfit) const
{
    if (size() == 1)
        return {};
    // A misfit that noise would reach once in 400 times shows errors that also turn the direction.
    const double expected = size() - 1.5;
    const double excess = misfit > expected + 3 * std::sqrt(expected) + 2 ? misfit / expected : 1;
    if (d_period > 0)
        direction = std::remainder(direction, d_period);
    const double beyond = std::fmax(std::abs(direction) - d_endfire, 0);
    const double deviation =
        variance > 0 ? std::fmin(std::sqrt(variance * excess + beyond * beyond), 1e6) : 1e6;

    // Half the interval that one deviation spans, which stays finite at 90 degrees.
    const double seen = std::clamp(direction, -d_endfire, d_endfire);
    bearing found{ degrees(seen), (degrees(seen + deviation) - degrees(seen - deviation)) / 2, {} };
    std::vector<double>& aliases = found.aliases_deg;
    for (const auto& [offset, loss] : d_lobes)
        for (const double other : { direction - offset, direction + offset })
            if (std::abs(other) < d_endfire + std::fmin(3 * deviation, 0.5) &&
                (loss < calibration_error || loss * snr < decisive_energy * excess))
                aliases.push_back(degrees(other));
    std::sort(aliases.begin(), aliases.end(), [](double a, double b) {
        return std::abs(a) < std::abs(b);
    });
    aliases.resize(std::min(aliases.size(), max_aliases));
    std::sort(aliases.begin(), aliases.end());
    return found;
}

} // namespace gr::otfs::kernel
