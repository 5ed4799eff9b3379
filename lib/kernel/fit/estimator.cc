// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/estimator.h"
#include "kernel/check.h"
#include "kernel/clean/clutter_span.h"
#include "kernel/detect/phases.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/fit/refiner.h"
#include "kernel/fit/shown_map.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// The paper's method: a sinc's two highest samples are in the inverse ratio of their distances.
double difference(double before, double peak, double after)
{
    const double second = std::max(before, after);
    return (after > before ? second : -second) / (peak + second);
}

// The exact window with a circular one's extent.
window exact_twin(const window& window)
{
    return otfs::window(window.frame(), "exact", window.max_range_m(), window.max_speed_mps());
}

// An exact window that reaches further in range and speed, if the frame allows one.
std::optional<window> widened(const window& window)
{
    constexpr int extra_bins = 16;
    const frame& frame = window.frame();
    try {
        return otfs::window(frame,
                            "exact",
                            window.max_range_m() + extra_bins * frame.range_bin_m(),
                            window.max_speed_mps() + extra_bins * frame.velocity_bin_mps());
    } catch (const std::invalid_argument&) {
        return std::nullopt;
    }
}

} // namespace

estimator::estimator(const window& window, const receiver_options& options)
    : d_window(window),
      d_method(one_of<enum method>(
          "estimator", options.checked().estimator, { "refined", "difference", "integer" })),
      d_options(options),
      d_wider_window(widened(window))
{
    if (options.min_range_m >= window.max_range_m())
        refuse("min_range_m must be under max_range_m, which is ",
               window.max_range_m(),
               ", not ",
               options.min_range_m);
    enum model { either, air, ideal };
    const auto wanted = one_of<model>("channel", options.channel, { "auto", "air", "ideal" });
    if (wanted == ideal && !window.circular())
        refuse("the ideal channel needs the circular map, which is its matched filter");
    if (needs_frames() && wanted != ideal)
        d_air = std::make_unique<refiner>(exact_twin(window), exact_twin(window), options);
    if (needs_frames() && wanted != air && window.circular())
        d_ideal = std::make_unique<refiner>(window, window, options);
}

estimator::~estimator() = default;

std::optional<report> estimator::estimate(const radar_frame& frame,
                                          span<const cfloat> maps,
                                          const detections& found,
                                          correlator* mapper)
{
    const frame_info& info = frame.info;
    if (!std::isfinite(energy(maps.data(), int(maps.size()))))
        return std::nullopt;

    if (needs_frames())
        d_last_refiner = &begin_refining(frame, maps.data(), found, mapper);
    report result =
        needs_frames() ? d_last_refiner->finish() : read_cells(frame, maps.data(), found);
    for (auto& target : result.targets)
        target.delay -= info.offset_bins;
    // At 0, a target at range zero stays on whichever side of it the noise puts it.
    const double nearest = d_options.min_range_m / d_window.frame().range_bin_m();
    const auto too_near = [nearest](const auto& target) {
        return nearest > 0 && target.delay < nearest;
    };
    auto& targets = result.targets;
    targets.erase(std::remove_if(targets.begin(), targets.end(), too_near), targets.end());
    std::sort(result.targets.begin(), result.targets.end(), [](const auto& a, const auto& b) {
        return std::tie(a.delay, a.doppler) < std::tie(b.delay, b.doppler);
    });
    return result;
}

void estimator::set_map_view(const std::string& name)
{
    if (name == d_options.map_view)
        return;
    receiver_options changed = d_options;
    changed.map_view = name;
    d_options = changed.checked();
}

const cfloat* estimator::shown_map(span<const cfloat> maps, const report& found)
{
    const bool fitted = d_options.map_view != "correlation" && d_last_refiner;
    d_shown.resize(d_window.map_len());
    if (fitted)
        combine_antennas(d_last_refiner->residual_maps(d_window), d_shown);
    else
        combine_antennas(maps, d_shown);
    if (maps.size() == d_window.map_len()) {
        if (d_centring.empty())
            d_centring = centring_table(d_window);
        cfloat* cells = d_shown.data();
        multiply_conjugate(cells, cells, d_centring.data(), d_window.map_len());
    }
    if (d_options.map_view == "restored")
        restore_targets(d_window, found, d_shown);
    return d_shown.data();
}

report
estimator::read_cells(const radar_frame& frame, const cfloat* maps, const detections& found) const
{
    const frame_info& info = frame.info;
    const antenna_array& array = *frame.array;
    const auto values_at = [&](int cell) {
        antenna_vector values{};
        for (int antenna = 0; antenna < array.size(); ++antenna)
            values[antenna] = maps[std::ptrdiff_t(antenna) * d_window.map_len() + cell];
        return values;
    };
    const clutter_span clutter(d_window.frame(), info.clutter_bins);
    const double rounding_std = std::sqrt(1.0 / 12);
    report result{ info, {}, false };
    for (size_t i = 0; i < found.cells.size(); ++i) {
        const antenna_vector values = values_at(found.cells[i]);
        const auto [direction, peak] = array.best_beam(values);
        const antenna_vector steering = array.steering(direction);
        const auto [row, col] = std::div(found.cells[i], d_window.cols());
        double delay = d_window.first_delay_bin() + col;
        double doppler = d_window.first_doppler_bin() + row;
        // The map's floor is 1 / MN of what the canceller left.
        const double cancelled = double(found.noise[i]) * d_window.frame().grid_len() *
                                 (from_db(info.cancellation_db) - 1);
        if (clutter.hides(delay, doppler) ||
            double(std::norm(peak)) / array.size() < clutter.leftover(delay, doppler, cancelled))
            continue;

        cdouble gain = peak;
        double deviation = rounding_std;
        if (d_method == method::difference) {
            const auto height = [&](int step) {
                return std::abs(array.match(steering, values_at(found.cells[i] + step)));
            };
            const double across = difference(height(-1), height(0), height(1));
            const double down =
                difference(height(-d_window.cols()), height(0), height(d_window.cols()));
            gain /= sinc(across) * sinc(down);
            delay += across;
            doppler += down;
            // An empirical law: the method has no bound of its own.
            deviation = std::min(1.8 * std::sqrt(found.noise[i] / std::norm(gain)), rounding_std);
        }
        const double snr = std::norm(gain) / found.noise[i],
                     cell_snr = std::norm(peak) / found.noise[i];
        const double misfit = energy(values.data(), array.size()) / found.noise[i] - cell_snr;
        gain = uncentre(d_window, gain * cdouble(steering[0]), delay, doppler);
        result.targets.push_back(
            { delay,
              doppler,
              gain,
              snr,
              deviation,
              deviation,
              array.bearing_of(direction, 3 / (2 * pi * pi * cell_snr), cell_snr, misfit) });
    }

    if (auto& targets = result.targets; int(targets.size()) > d_options.max_targets) {
        std::stable_sort(targets.begin(), targets.end(), [](const auto& a, const auto& b) {
            return std::norm(a.gain) > std::norm(b.gain);
        });
        targets.resize(d_options.max_targets);
        result.limit_hit = true;
    }
    return result;
}

// Returns the refiner whose model and window suit the frame.
refiner& estimator::begin_refining(const radar_frame& frame,
                                   const cfloat* maps,
                                   const detections& found,
                                   correlator* mapper)
{
    // A circular map says little about the air's echoes, so that refiner makes its own.
    if (d_air && d_window.circular())
        d_air->begin(frame, nullptr, nullptr, found);
    else if (d_air)
        d_air->begin(frame, mapper, maps, found);
    if (d_ideal) {
        d_ideal->begin(frame, mapper, maps, found);
        if (!d_air || d_ideal->misfit() <= d_air->misfit())
            return *d_ideal;
    }
    if (!d_wider_window || !d_air->needs_wider_map())
        return *d_air;

    if (!d_wider)
        d_wider = std::make_unique<refiner>(*d_wider_window, exact_twin(d_window), d_options);
    d_wider->begin(frame, nullptr, nullptr, found);
    return *d_wider;
}

} // namespace gr::otfs::kernel
