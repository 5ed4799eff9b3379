// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/emulator/scene.h"
#include "kernel/bistatic.h"
#include "kernel/check.h"
#include "kernel/dsp/random.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

//! A target's gain at a range, without the phase of the path.
cdouble gain_of(const target& target, double range_m, double reference_m, double wavelength_m)
{
    double power = from_db(target.gain_db);
    // The radar equation holds in the far field only, and has a pole at range zero.
    if (target.rcs_m2)
        power *= *target.rcs_m2 * std::pow(reference_m / std::max(range_m, wavelength_m), 4);
    return std::polar(std::sqrt(power), target.phase_rad);
}

void check_paths_only(const std::vector<target>& targets)
{
    if (std::any_of(targets.begin(), targets.end(), moves_within_frame))
        refuse("a body, acceleration_mps2 and range_migration need the \"air\" channel: in the "
               "\"ideal\" one nothing moves within a frame");
}

} // namespace

cdouble mover::gain_at(double time_s, double wavelength_m) const
{
    const target& centre = shape->centre();
    const double range_m = route.spreading_m(motion_at(centre, time_s).place);
    return gain_of(centre, range_m, reference_range_m, wavelength_m) * fluctuation *
           shape->fading(time_s);
}

scene::scene(const frame& frame,
             const std::vector<target>& targets,
             std::optional<double> snr_db,
             bool moving,
             double reference_range_m,
             uint64_t seed,
             const std::vector<double>& positions_m,
             const std::vector<double>& transmitter_m)
    : d_frame(frame),
      d_moving(moving),
      d_reference_range_m(within("reference_range_m", reference_range_m, 1e-3, 1e9)),
      d_seed(seed),
      d_antennas(positions_m, frame.wavelength_m()),
      d_transmitter_m(transmitter_m)
{
    check_transmitter(transmitter_m);
    set_targets(targets);
    set_snr_db(snr_db);
}

void scene::set_targets(const std::vector<target>& targets)
{
    within("the number of targets", double(targets.size()), 0, 1024);
    const double max_speed_mps = d_frame.sample_rate_hz() * d_frame.wavelength_m() / 4;
    for (const auto& target : targets) {
        target.validate();
        within("range_m", target.range_m, 0, max_delay_bins * d_frame.range_bin_m());
        within("velocity_mps", target.velocity_mps, -max_speed_mps, max_speed_mps);
        within("cross_velocity_mps", target.cross_velocity_mps, -max_speed_mps, max_speed_mps);
    }
    if (d_paths_only)
        check_paths_only(targets);
    d_targets = targets;
    d_routes.clear();
    for (const auto& target : targets)
        d_routes.emplace_back(target, d_transmitter_m);
    d_bodies.assign(targets.size(), nullptr);
    for (size_t i = 0; i < targets.size(); ++i)
        if (moves_within_frame(targets[i]))
            d_bodies[i] = std::make_shared<body>(targets[i], d_frame.carrier_hz(), target_seed(i));
    d_start_frame.reset();
}

void scene::allow_only_paths()
{
    check_paths_only(d_targets);
    d_paths_only = true;
}

void scene::set_snr_db(std::optional<double> snr_db)
{
    const bool noiseless = !snr_db || *snr_db == INFINITY;
    d_noise_power = noiseless ? 0 : from_db(-within("snr_db", *snr_db, -200, 300));
}

double scene::elapsed_s(uint64_t frame_index)
{
    d_start_frame = std::min(d_start_frame.value_or(frame_index), frame_index);
    return double(frame_index - *d_start_frame) * d_frame.duration_s();
}

uint64_t scene::target_seed(size_t index) const
{
    return random_words(d_seed, random_words::scene)[index];
}

// The power is chi-squared: of 2 degrees of freedom in Swerling's case 1, and of 4 in case 3.
cdouble scene::fluctuation(size_t index, uint64_t frame_index) const
{
    const int swerling = d_targets[index].swerling;
    if (swerling == 0)
        return 1;
    const random_words words(target_seed(index), random_words::noise);
    const auto draw = [&](int which) { return words.uniform(3 * frame_index + which); };
    const double power = swerling == 1 ? -std::log(draw(0)) : -std::log(draw(0) * draw(1)) / 2;
    return std::sqrt(power) * turn(draw(2));
}

std::vector<mover> scene::movers(uint64_t frame_index)
{
    const double time_s = elapsed_s(frame_index), limit_m = max_delay_bins * d_frame.range_bin_m();
    std::vector<mover> movers;
    for (size_t i = 0; i < d_bodies.size(); ++i)
        if (d_bodies[i] && d_targets[i].at(time_s).range_m <= limit_m)
            movers.push_back({ d_bodies[i],
                               d_routes[i],
                               time_s,
                               fluctuation(i, frame_index),
                               d_reference_range_m });
    return movers;
}

std::vector<path> scene::paths(uint64_t frame_index)
{
    const double time_s = elapsed_s(frame_index), wavelength_m = d_frame.wavelength_m();
    std::vector<path> paths;
    for (size_t i = 0; i < d_targets.size(); ++i) {
        if (d_bodies[i])
            continue;
        const target& start = d_targets[i];
        const echo_path& route = d_routes[i];
        const motion now = motion_at(start, d_moving ? time_s : 0);
        const double range_m = route.range_m(now.place);
        const double velocity_mps =
            route.velocity_mps(now, d_moving ? start.at(time_s).velocity_mps : start.velocity_mps);
        const double approach_m =
            d_moving ? route.range_m(start.range_m) - range_m : velocity_mps * time_s;
        const cdouble gain =
            gain_of(start, route.spreading_m(now.place), d_reference_range_m, wavelength_m);
        const path echo{ range_m / d_frame.range_bin_m(),
                         velocity_mps / d_frame.velocity_bin_mps(),
                         gain * turn(2 * approach_m / wavelength_m) * fluctuation(i, frame_index),
                         d_antennas.steer(route.sine(now.place)) };
        if (echo.delay_bins < max_delay_bins + 1)
            paths.push_back(echo);
    }
    return paths;
}

void scene::add_noise(const antenna_rows& signals, int count, uint64_t first) const
{
    for (int i = 0; i < d_antennas.size(); ++i)
        kernel::add_noise(signals[i], count, d_noise_power, antenna_seed(d_seed, i), first);
}

} // namespace gr::otfs::kernel
