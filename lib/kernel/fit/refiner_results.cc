// SPDX-License-Identifier: GPL-3.0-or-later
// What the refiner gives out once it has fitted a frame: the targets and the residual maps.

#include "kernel/clean/clutter_span.h"
#include "kernel/detect/phases.h"
#include "kernel/fit/refiner.h"

#include <algorithm>

namespace gr::otfs::kernel {

// A circular window's last cell also owns the rest of the bin, up to where the axis folds.
bool refiner::reported(const echo& echo) const
{
    const double spare = (d_window.circular() ? 1 : 0.5) - window::margin;
    const frame_info& info = d_frame->info;
    return inside(
               echo.delay - info.offset_bins - d_shown.first_delay_bin(), d_shown.cols(), spare) &&
           inside(echo.doppler - d_shown.first_doppler_bin(), d_shown.rows(), spare) &&
           !clutter_span(d_window.frame(), info.clutter_bins).hides(echo.delay, echo.doppler);
}

report refiner::make_report()
{
    report found{ d_frame->info, {}, d_scene.limit_hit };
    if (d_scene.echoes.empty())
        return found;
    const double noise = d_search.noise(), unit_energy = d_map_model.echo_energy(d_scene.filter);
    const auto deviation = [noise](double variance) {
        return variance > 0 ? std::fmin(std::sqrt(variance * noise), 1) : 1;
    };
    // A filter and its echoes could trade delay and gain. The peak of its response settles both.
    const auto [filter_delay, filter_gain] = d_map_model.filter_peak(d_scene.filter);
    const antenna_array& array = *d_frame->array;
    for (const fitted_echo& fitted : d_scene.echoes) {
        echo last = joint_fit::after_last_step(fitted);
        last.delay += filter_delay;
        const cdouble at_first_antenna =
            last.gain * filter_gain * cdouble(array.steering(last.direction)[0]);
        const cdouble gain = uncentre(d_window, at_first_antenna, last.delay, last.doppler);
        if (!reported(last) || fitted.is_alias)
            continue;
        const double snr = std::norm(last.gain) * unit_energy / noise;
        found.targets.push_back(
            { last.delay,
              last.doppler,
              gain,
              snr,
              deviation(fitted.variance[delay_bins]),
              deviation(fitted.variance[doppler_bins]),
              array.bearing_of(last.direction,
                               fitted.variance[direction_bins] * noise,
                               snr,
                               d_search.array_misfit(d_scene, fitted) / noise) });
    }
    return found;
}

samples refiner::residual_maps(const window& window) const
{
    const size_t count = d_scene.residual.size() / d_window.map_len();
    const int down = window.first_doppler_bin() - d_window.first_doppler_bin();
    const int across = window.first_delay_bin() - d_window.first_delay_bin();
    samples maps(count * window.map_len());
    for (size_t antenna = 0; antenna < count; ++antenna)
        for (int row = std::max(-down, 0); row < std::min(window.rows(), d_window.rows() - down);
             ++row)
            for (int col = std::max(-across, 0);
                 col < std::min(window.cols(), d_window.cols() - across);
                 ++col) {
                const size_t cell = size_t(row + down) * d_window.cols() + col + across;
                maps[(antenna * window.rows() + row) * window.cols() + col] =
                    d_scene.residual[antenna * d_window.map_len() + cell];
            }
    return maps;
}

} // namespace gr::otfs::kernel
