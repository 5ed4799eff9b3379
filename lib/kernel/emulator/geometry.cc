// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/emulator/geometry.h"
#include "kernel/dsp/random.h"

namespace gr::otfs::kernel {
namespace {

// Several times quicker than std::abs, which guards against overflow.
double length(position place) { return std::sqrt(std::norm(place)); }

} // namespace

double signed_range_m(const target& target, double time_s)
{
    const double sway_rate = 2 * pi * target.sway_hz;
    const double sway_m =
        sway_rate > 0 ? target.sway_mps * (1 - std::cos(sway_rate * time_s)) / sway_rate : 0;
    const double mean_mps = target.velocity_mps + target.acceleration_mps2 * time_s / 2;
    return target.range_m - mean_mps * time_s - sway_m;
}

motion motion_at(const target& target, double time_s)
{
    const double sway_mps = target.sway_mps * std::sin(2 * pi * target.sway_hz * time_s);
    const position place(signed_range_m(target, time_s), target.cross_velocity_mps * time_s);
    const cdouble velocity(-(target.velocity_mps + (target.acceleration_mps2 * time_s + sway_mps)),
                           target.cross_velocity_mps);
    if (target.cross_velocity_mps == 0 && place.real() < 0)
        return { -place, -velocity, true };
    return { place, velocity, false };
}

echo_path::echo_path(const target& start, const std::vector<double>& transmitter_m)
    : d_bearing(turn(start.azimuth_deg / 360))
{
    if (transmitter_m.empty())
        return;
    const position from_broadside(transmitter_m[1], transmitter_m[0]);
    // A target that starts at range zero stands for the direct path.
    if (start.range_m > 0)
        d_transmitter = from_broadside * std::conj(d_bearing);
    else
        d_bearing = std::polar(1.0, std::arg(from_broadside));
}

double echo_path::range_m(position place) const
{
    if (!d_transmitter)
        return length(place);
    const double beyond_m = length(place) + length(place - *d_transmitter) - length(*d_transmitter);
    return std::max(beyond_m / 2, 0.0);
}

double echo_path::velocity_mps(const motion& centre, double approach_mps) const
{
    if (!d_transmitter)
        return approach_mps;
    const cdouble outwards = std::polar(1.0, std::arg(centre.place - *d_transmitter));
    return (approach_mps - (centre.velocity_mps * std::conj(outwards)).real()) / 2;
}

double echo_path::spreading_m(position place) const
{
    return d_transmitter ? std::sqrt(length(place) * length(place - *d_transmitter))
                         : length(place);
}

double echo_path::sine(position place) const
{
    const double range_m = length(place);
    return range_m > 0 ? (place * d_bearing).imag() / range_m : d_bearing.imag();
}

antenna_line::antenna_line(const std::vector<double>& positions_m, double wavelength_m)
    : d_wavelengths(antenna_array(positions_m, wavelength_m).size())
{
    for (size_t i = 0; i < positions_m.size(); ++i)
        d_wavelengths[i] = positions_m[i] / wavelength_m;
}

antenna_line::phases antenna_line::steer(double sine) const
{
    phases heard;
    for (int i = 0; i < size(); ++i)
        heard[i] = d_wavelengths[i] == 0 ? 1 : turn(d_wavelengths[i] * sine);
    return heard;
}

antenna_rows::antenna_rows(cfloat* first, int antennas, std::ptrdiff_t stride)
{
    for (int i = 0; i < antennas; ++i)
        d_rows[i] = first + i * stride;
}

antenna_rows antenna_rows::operator+(std::ptrdiff_t step) const
{
    antenna_rows later = *this;
    for (cfloat*& row : later.d_rows)
        if (row)
            row += step;
    return later;
}

uint64_t antenna_seed(uint64_t seed, int antenna)
{
    return antenna == 0 ? seed : random_words(seed, random_words::antennas)[antenna];
}

} // namespace gr::otfs::kernel
