// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/emulator/scene.h"
#include "kernel/check.h"
#include "kernel/dsp/random.h"

#include <algorithm>

namespace gr::otfs::kernel {

scene::scene(const frame& frame,
             const std::vector<target>& targets,
             std::optional<double> snr_db,
             bool moving,
             double reference_range_m,
             uint64_t seed)
    : d_frame(frame),
      d_moving(moving),
      d_reference_range_m(within("reference_range_m", reference_range_m, 1e-3, 1e9)),
      d_seed(seed)
{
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
    }
    d_targets = targets;
    d_start_frame.reset();
}

void scene::set_snr_db(std::optional<double> snr_db)
{
    const bool noiseless = !snr_db || *snr_db == INFINITY;
    d_noise_power = noiseless ? 0 : from_db(-within("snr_db", *snr_db, -200, 300));
}

std::vector<path> scene::paths(uint64_t frame_index)
{
    d_start_frame = std::min(d_start_frame.value_or(frame_index), frame_index);
    const double time_s = double(frame_index - *d_start_frame) * d_frame.duration_s();

    std::vector<path> paths;
    for (const auto& start : d_targets) {
        const target now = d_moving ? start.at(time_s) : start;
        const double approach_m =
            d_moving ? start.range_m - now.range_m : now.velocity_mps * time_s;
        double power = from_db(now.gain_db);
        if (now.rcs_m2) {
            // The radar equation holds in the far field only, and has a pole at range zero.
            const double range_m = std::max(now.range_m, d_frame.wavelength_m());
            power *= *now.rcs_m2 * std::pow(d_reference_range_m / range_m, 4);
        }
        const path echo{ now.range_m / d_frame.range_bin_m(),
                         now.velocity_mps / d_frame.velocity_bin_mps(),
                         std::polar(std::sqrt(power), now.phase_rad) *
                             turn(2 * approach_m / d_frame.wavelength_m()) };
        if (echo.delay_bins < max_delay_bins + 1)
            paths.push_back(echo);
    }
    return paths;
}

void scene::add_noise(cfloat* signal, int count, uint64_t first) const
{
    kernel::add_noise(signal, count, d_noise_power, d_seed, first);
}

} // namespace gr::otfs::kernel
