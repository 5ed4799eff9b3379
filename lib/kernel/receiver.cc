// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/receiver.h"
#include "kernel/bistatic.h"
#include "kernel/clean/cleaner.h"
#include "kernel/detect/dead_antennas.h"
#include "kernel/detect/spatial_floor.h"
#include "kernel/fit/map_model.h"
#include "kernel/integration.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// Two targets in one cell can cancel each other at an antenna that is sound.
bool strongest_is_a_pair(const std::vector<estimate>& targets)
{
    constexpr double same_place_bins = 0.15;
    const auto weaker = [](const estimate& a, const estimate& b) { return a.snr < b.snr; };
    const auto strongest = std::max_element(targets.begin(), targets.end(), weaker);
    return std::count_if(targets.begin(), targets.end(), [&](const estimate& other) {
               return std::hypot(other.delay - strongest->delay,
                                 other.doppler - strongest->doppler) < same_place_bins &&
                      other.snr > strongest->snr / 4;
           }) > 1;
}

} // namespace

receiver::receiver(const otfs::window& window,
                   const receiver_options& options,
                   const std::vector<double>& positions_m)
    : d_window(integrated(window, options)),
      d_frames(options.integrate_frames),
      d_transmitter_m(options.transmitter_m),
      d_array(positions_m, window.frame().wavelength_m()),
      d_cfar(d_window, options),
      d_estimator(d_window, options),
      d_correlator(d_window),
      d_cleaner(std::make_unique<cleaner>(d_window.frame(), d_window, options.clutter_bins)),
      d_maps(d_window.map_len())
{
}

receiver::~receiver() = default;

std::optional<report> receiver::process(radar_frame frame)
{
    frame.info.frames = d_frames;
    frame.previous_tx = lengthened(frame.previous_tx);
    frame.check(d_window.frame(), antennas());
    if (!frame.finite())
        return std::nullopt;

    frame = d_cleaner->clean(frame);
    frame.array = &d_array;
    const size_t map_len = d_window.map_len();
    d_next_maps.resize(antennas() * map_len);
    d_correlator.set_reference(frame.tx.data());
    for (int antenna = 0; antenna < antennas(); ++antenna)
        d_correlator.correlate_centred(frame.rx[antenna].data(), &d_next_maps[antenna * map_len]);

    const dead_antennas dead = find_dead_antennas(d_next_maps, antennas());
    auto found = fit(frame, dead.all);
    if (found && dead.all != dead.silent && strongest_is_a_pair(found->targets))
        found = fit(frame, dead.silent);
    if (found && !d_transmitter_m.empty())
        locate(*found);
    return found;
}

// Only the last frame rings into the next. Repeating it shows the fit a signal that repeats.
span<const cfloat> receiver::lengthened(span<const cfloat> previous_tx)
{
    if (d_frames == 1 || previous_tx.empty())
        return previous_tx;
    d_previous_tx.clear();
    for (int i = 0; i < d_frames; ++i)
        d_previous_tx.insert(d_previous_tx.end(), previous_tx.begin(), previous_tx.end());
    return d_previous_tx;
}

void receiver::locate(report& found) const
{
    const cdouble transmitter_m(d_transmitter_m[0], d_transmitter_m[1]);
    found.transmitter_m = transmitter_m;
    for (estimate& target : found.targets)
        if (const auto azimuth_deg = target.bearing.azimuth_deg)
            target.place_m = bistatic_place_m(
                transmitter_m, target.delay * d_window.frame().range_bin_m(), *azimuth_deg);
}

std::optional<report> receiver::fit(const radar_frame& frame, const std::vector<int>& dead)
{
    d_frame = without(frame, dead);
    samples live_maps;
    for (int antenna = 0; antenna < antennas() && !dead.empty(); ++antenna)
        if (!std::binary_search(dead.begin(), dead.end(), antenna)) {
            const auto first = d_next_maps.begin() + std::ptrdiff_t(antenna) * d_window.map_len();
            live_maps.insert(live_maps.end(), first, first + d_window.map_len());
        }
    samples& maps = dead.empty() ? d_next_maps : live_maps;

    const auto looks_of = [this](const radar_frame& live) {
        return spatial_floor(live.rx, kept_samples(d_window.frame(), live.info.cleaned)).looks;
    };
    const detections detected =
        d_estimator.needs_detections()
            ? d_cfar.detect(maps.data(), d_frame.array->size(), looks_of(d_frame))
            : detections{ d_cfar.pfa(), {}, {} };
    auto found = d_estimator.estimate(d_frame, maps, detected, &d_correlator);
    if (found) {
        found->dead_antennas = dead;
        d_maps.swap(maps);
    }
    return found;
}

radar_frame receiver::without(radar_frame frame, const std::vector<int>& dead)
{
    if (dead.empty())
        return frame;
    if (dead != d_dead)
        d_live = d_array.without(d_dead = dead);
    frame.array = &d_live;
    std::vector<static_path>& paths = frame.info.cleaned.static_paths;
    for (auto gone = dead.rbegin(); gone != dead.rend(); ++gone) {
        frame.rx.erase(frame.rx.begin() + *gone);
        const auto is_gone = [&](const static_path& path) { return path.channel == *gone; };
        paths.erase(std::remove_if(paths.begin(), paths.end(), is_gone), paths.end());
        for (static_path& path : paths)
            path.channel -= path.channel > *gone ? 1 : 0;
    }
    return frame;
}

} // namespace gr::otfs::kernel
