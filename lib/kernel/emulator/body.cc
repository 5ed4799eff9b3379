// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/emulator/body.h"
#include "kernel/check.h"
#include "kernel/dsp/random.h"

#include <algorithm>
#include <array>

namespace gr::otfs::kernel {
namespace {

using scatterer_list = std::vector<scatterer>;

// A small drone's cross-section is log-normal with this deviation (3GPP TR 38.901, 7.9).
constexpr double drone_deviation_db = 3.7;
constexpr std::array fading_hz{ 0.131, 0.223, 0.347, 0.509, 0.683, 0.887 };

class draws
{
public:
    explicit draws(uint64_t seed) : d_words(seed, random_words::scene) {}
    double uniform() { return d_words.uniform(d_used++); }
    cdouble amplitude(double power) { return std::sqrt(power) * turn(uniform()); }

private:
    random_words d_words;
    uint64_t d_used = 0;
};

//! A part's speed is the body's times 1 + first cos(x) + second cos(2x), x being the gait's phase.
struct body_part {
    double power;
    double side_m;
    double first;
    double second;
    double lag_cycles;
};

scatterer_list walker(double speed_mps, draws& random)
{
    constexpr std::array<body_part, 2> trunk{ {
        { 0.70, 0, 0, 0.08, 0 },    // torso
        { 0.04, 0, 0, 0.16, 0.15 }, // head
    } };
    constexpr std::array<body_part, 5> limbs{ {
        { 0.04, 0.10, 0.45, 0.10, -0.06 },   // thigh
        { 0.03, 0.10, 0.95, 0.22, -0.02 },   // shin
        { 0.02, 0.10, 4.0 / 3, 1.0 / 3, 0 }, // foot: it stands, and then reaches 8/3
        { 0.02, -0.22, 0.30, 0.05, 0.47 },   // upper arm
        { 0.02, -0.25, 0.70, 0.05, 0.52 },   // forearm
    } };
    // Boulic's gait cycle. Beyond the speeds of walking, the stride stays and the cadence changes.
    constexpr double thigh_height_m = 0.491 * 1.8;
    const double pace_mps = std::clamp(speed_mps, 0.1, 3.0);
    const double stride_m = pace_mps * 1.346 / std::sqrt(pace_mps / thigh_height_m);

    const double start_cycles = random.uniform(), radian_m = stride_m / (2 * pi);
    scatterer_list parts;
    const auto add = [&](const body_part& part, int side) {
        const double phase = start_cycles + side / 4.0 - part.lag_cycles;
        parts.push_back({ random.amplitude(part.power),
                          { 0, side * part.side_m },
                          { { part.first * radian_m, 0, 1 / stride_m, 0, phase },
                            { part.second * radian_m / 2, 0, 2 / stride_m, 0, 2 * phase } } });
    };
    for (const auto& part : trunk)
        add(part, 1);
    for (const auto& part : limbs)
        for (const int side : { -1, 1 })
            add(part, side);
    return parts;
}

scatterer_list car(draws& random)
{
    constexpr std::array<std::array<double, 3>, 6> shell{ {
        // power, ahead, to the side
        { 0.24, 2.0, 0.3 },
        { 0.10, 1.3, -0.8 },
        { 0.18, 0.5, 0.9 },
        { 0.12, -0.4, -0.7 },
        { 0.08, -1.2, 0.8 },
        { 0.24, -2.0, -0.3 },
    } };
    constexpr double tyre_m = 0.32, rim_m = 0.2;
    scatterer_list parts;
    for (const auto& [power, ahead_m, side_m] : shell)
        parts.push_back({ random.amplitude(power), { ahead_m, side_m }, {} });
    for (const double axle_m : { 1.3, -1.3 })
        parts.push_back({ random.amplitude(0.02),
                          { axle_m, 0.8 },
                          { { rim_m, 0, 1 / (2 * pi * tyre_m), 0, random.uniform() } } });
    return parts;
}

//! A hull, and the tips of four rotors with two blades each.
scatterer_list drone(double rotor_hz, draws& random)
{
    constexpr double arm_m = 0.18, blade_m = 0.12, blade_power = 0.1 / 8;
    scatterer_list parts{ { random.amplitude(0.9), 0, {} } };
    for (int rotor = 0; rotor < 4; ++rotor) {
        const cdouble amplitude = random.amplitude(blade_power);
        const double start_cycles = random.uniform(), across_m = rotor % 2 ? blade_m : -blade_m;
        for (const double blade : { 0.0, 0.5 })
            parts.push_back({ amplitude,
                              arm_m * turn((rotor + 0.5) / 4),
                              { { blade_m, across_m, 0, rotor_hz, start_cycles + blade } } });
    }
    return parts;
}

//! Billingsley's model: a steady part, and an exponential spectrum of velocities.
scatterer_list trees(double wind_mps, double carrier_hz, draws& random)
{
    const double wind_mph = wind_mps / 0.44704;
    const double scale_mps = 0.1048 * (std::log10(wind_mph) + 0.4147);
    const double steady = 489.8 * std::pow(wind_mph, -1.55) * std::pow(carrier_hz / 1e9, -1.21);
    scatterer_list parts{ { random.amplitude(steady / (1 + steady)), 0, {} } };

    // A sinusoid whose squared peak is the product of two exponential variables has exponential
    // values. A Fibonacci lattice spreads few branches evenly over both variables.
    constexpr int branches = 55, lattice_step = 34;
    constexpr double width_m = 6;
    const auto exponential = [](int rank) { return -std::log((rank % branches + 0.5) / branches); };
    for (int i = 0; i < branches; ++i) {
        const double peak_mps =
            2 * scale_mps * std::sqrt(exponential(i) * exponential(i * lattice_step + 21));
        const double hz = 0.2 + 0.6 * random.uniform();
        parts.push_back(
            { random.amplitude(1 / (1 + steady) / branches),
              { width_m * (random.uniform() - 0.5), width_m * (random.uniform() - 0.5) },
              { { peak_mps / (2 * pi * hz), 0, 0, hz, random.uniform() } } });
    }
    return parts;
}

//! The most that `term` sums to over any one scatterer's swings.
template <class Term>
double largest_sum(const scatterer_list& parts, Term term)
{
    double largest = 0;
    for (const auto& part : parts) {
        double sum = 0;
        for (const auto& swing : part.swings)
            sum += term(swing);
        largest = std::max(largest, sum);
    }
    return largest;
}

} // namespace

body_kind kind_of(const target& target)
{
    return one_of<body_kind>("body", target.body, { "point", "walker", "car", "drone", "trees" });
}

bool moves_within_frame(const target& target)
{
    return target.range_migration || target.acceleration_mps2 != 0 ||
           kind_of(target) != body_kind::point;
}

double speed_mps(const target& target)
{
    return std::hypot(target.velocity_mps, target.cross_velocity_mps);
}

body::body(const target& target, double carrier_hz, uint64_t seed) : d_centre(target)
{
    if (target.cross_velocity_mps != 0)
        d_heading = cdouble(-target.velocity_mps, target.cross_velocity_mps) / speed_mps(target);
    draws random(seed);
    switch (kind_of(target)) {
    case body_kind::point:
        d_scatterers = { { 1, 0, {} } };
        break;
    case body_kind::walker:
        d_scatterers = walker(speed_mps(target), random);
        break;
    case body_kind::car:
        d_scatterers = car(random);
        break;
    case body_kind::drone:
        d_scatterers = drone(target.rotor_hz, random);
        while (d_fading_phases.size() < fading_hz.size())
            d_fading_phases.push_back(random.uniform());
        break;
    case body_kind::trees:
        d_scatterers = trees(target.wind_mps, carrier_hz, random);
        break;
    }
}

void body::locate(double time_s, std::vector<position>& positions) const
{
    const motion centre = motion_at(d_centre, time_s);
    const double side = centre.has_turned ? -1 : 1;
    const cdouble heading = side * d_heading;
    const double covered_m = ((centre.place - side * d_centre.range_m) * std::conj(heading)).real();
    positions.clear();
    for (const auto& part : d_scatterers) {
        position offset = part.place;
        for (const auto& swing : part.swings) {
            const cdouble phase =
                turn(swing.cycles_per_m * covered_m + swing.hz * time_s + swing.phase_cycles);
            offset += position(swing.along_m * phase.imag(), swing.across_m * phase.real());
        }
        positions.push_back(centre.place + heading * offset);
    }
}

double body::fading(double time_s) const
{
    if (d_fading_phases.empty())
        return 1;
    double sum = 0;
    for (size_t i = 0; i < fading_hz.size(); ++i)
        sum += turn(fading_hz[i] * time_s + d_fading_phases[i]).real();
    const double deviation = drone_deviation_db * std::log(10.0) / 10;
    const double normal = sum * std::sqrt(2.0 / fading_hz.size());
    return std::exp((deviation * normal - deviation * deviation / 2) / 2);
}

double body::radius_m() const
{
    double furthest_m = 0;
    for (const auto& part : d_scatterers)
        furthest_m = std::max(furthest_m, std::abs(part.place));
    return furthest_m + largest_sum(d_scatterers, [](const swing& swing) { return swing.along_m; });
}

double body::spread_mps(double speed_mps) const
{
    return largest_sum(d_scatterers, [speed_mps](const swing& swing) {
        return swing.along_m * 2 * pi * (swing.cycles_per_m * speed_mps + swing.hz);
    });
}

double body::top_doppler_hz(double from_s, double to_s, double wavelength_m) const
{
    const auto speed_at = [this](double time_s) {
        return std::hypot(d_centre.velocity_mps + d_centre.acceleration_mps2 * time_s,
                          d_centre.cross_velocity_mps);
    };
    const double speed_mps = std::max(speed_at(from_s), speed_at(to_s)) + d_centre.sway_mps;
    // However small a swing is, its sidebands lie its own rate away.
    const double swing_hz = largest_sum(d_scatterers, [](const swing& swing) { return swing.hz; });
    return 2 * (speed_mps + spread_mps(speed_mps)) / wavelength_m + swing_hz + d_centre.sway_hz;
}

} // namespace gr::otfs::kernel
