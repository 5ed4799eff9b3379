// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/refiner.h"
#include "kernel/detect/phases.h"
#include "kernel/fit/air_model.h"
#include "kernel/fit/band_edge.h"
#include "kernel/fit/ideal_model.h"
#include "kernel/waveform/modem.h"

#include <algorithm>
#include <utility>

namespace gr::otfs::kernel {
namespace {

constexpr int max_rounds = 8;
// Shares of the threshold that a peak must reach on the half-bin lattice, which loses up to
// 2.6 dB, and on the patch round it. Only the fit to the samples decides.
constexpr double lattice_share = 0.42;
constexpr double patch_share = 0.85;
// Single precision leaves less than this share of the received power as noise.
constexpr double rounding_power = 1e-9;
// The canceller leaves less than this share of a static echo one bin beyond its span.
constexpr double clipped_share = 0.3;
// Under this SNR a sample, the noise hides what other frames add to an echo.
constexpr double loud_snr = 3;

std::unique_ptr<echo_model> model_for(const window& window)
{
    if (window.circular())
        return std::make_unique<ideal_model>(window.frame());
    return std::make_unique<air_model>(window);
}

// Between the cells, noise has (pi/6)(2T - 1) e^-T peaks a cell above the level T.
double off_grid_threshold(double pfa)
{
    double level = -std::log(pfa);
    for (int i = 0; i < 5; ++i)
        level = std::log(std::max(1.0, pi / 6 * (2 * level - 1)) / pfa);
    return level;
}

double squared(double x) { return x * x; }

// Generously, the power that an echo not yet subtracted puts elsewhere in the map.
double sidelobe_power(const echo& source, const echo& at)
{
    const auto fall = [](double bins) { return 1 / std::max(1.0, squared(bins / 2)); };
    return std::norm(source.gain) * fall(at.delay - source.delay) *
           fall(at.doppler - source.doppler);
}

} // namespace

refiner::refiner(const window& window, const otfs::window& shown, const receiver_options& options)
    : d_window(window),
      d_shown(shown),
      d_max_targets(options.max_targets),
      d_pulse_error(from_db(options.pulse_error_db.value_or(-70))),
      d_detections_only(options.detections_only),
      d_model(model_for(window)),
      d_fit(window, *d_model),
      d_correlator(window),
      d_search(window),
      d_residual(window.frame().frame_len()),
      d_map(window.map_len()),
      d_clutter(window.frame(), 0)
{
}

void refiner::begin(const radar_frame& frames, const cfloat* map, const detections& seeds)
{
    const frame& frame = d_window.frame();
    d_frames = frames;
    const frame_info& info = frames.info;
    d_clutter = clutter_span(frame, info.clutter_bins);
    d_log_threshold = off_grid_threshold(seeds.pfa);
    d_tx_energy = body_energy(frame, frames.tx.data());
    d_colour = 1;
    d_reference_set = d_band_edge_tried = d_limit_hit = false;
    d_echoes.clear();
    d_model->load(frames, d_clutter);
    d_fit.optimise(d_echoes); // With no echoes, all that was received counts as noise.
    const double rx_power = d_fit.noise_power();
    d_least_noise = rounding_power * rx_power;
    d_searching = d_tx_energy > 0 && rx_power > 0;
    if (!d_searching)
        return;

    d_clutter_power =
        rx_power * frame.grid_len() / d_tx_energy * (from_db(info.cancellation_db) - 1);
    std::vector<echo> places;
    if (map)
        d_search.load(map, d_clutter);
    else
        look_at_residual();
    for (size_t i = 0; (map || d_detections_only) && i < seeds.cells.size(); ++i) {
        const auto [row, col] = std::div(seeds.cells[i], d_shown.cols());
        places.push_back({ double(d_shown.first_delay_bin() + col),
                           double(d_shown.first_doppler_bin() + row),
                           0 });
    }
    d_detected = places;
    if (!admit(places)) {
        measure_colour();
        d_searching = admit(search());
    }
    if (d_searching)
        fit_and_prune();
}

double refiner::misfit() const
{
    const double freedom = d_fit.degrees_of_freedom();
    return d_window.frame().grid_len() * std::log(noise_power() * freedom) +
           d_log_threshold * double(d_echoes.size());
}

std::optional<report> refiner::finish(bool may_give_up)
{
    const auto gives_up = [&] { return may_give_up && reaches_outside(); };
    for (int round = 1; d_searching && !d_echoes.empty() && !gives_up(); ++round) {
        look_at_residual();
        measure_colour();
        const size_t known = d_echoes.size();
        if (admit(search())) {
            fit_and_prune();
            d_searching = d_echoes.size() > known;
        } else {
            d_searching = false;
            if (prune())
                fit_and_prune();
        }
        if (d_searching && round == max_rounds) {
            d_limit_hit = true;
            break;
        }
    }
    return gives_up() ? std::nullopt : std::optional(make_report());
}

report refiner::make_report() const
{
    report found{ d_frames.info, {}, d_limit_hit };
    if (d_echoes.empty())
        return found;
    const auto bounds = d_fit.bounds(d_echoes);
    const auto deviation = [noise = d_colour * noise_power()](double variance) {
        return variance > 0 ? std::fmin(std::sqrt(variance * noise), 1) : 1;
    };
    for (size_t i = 0; i < d_echoes.size(); ++i) {
        echo echo = d_echoes[i];
        const cdouble gain = uncentre(d_window, echo.gain, echo.delay, echo.doppler);
        if (reported(echo, 0.5) && !d_clutter.hides(echo.delay, echo.doppler))
            found.targets.push_back({ echo.delay,
                                      echo.doppler,
                                      gain,
                                      std::norm(gain) / cell_noise(),
                                      deviation(bounds[i].delay),
                                      deviation(bounds[i].doppler) });
    }
    return found;
}

// The level is raised for the noise power being an estimate, which matters in small frames.
double refiner::threshold() const
{
    const double freedom = d_fit.degrees_of_freedom();
    return freedom * std::expm1(d_log_threshold / freedom);
}

// How much power the model's own errors could put at a place.
double refiner::error_power(const echo& at) const
{
    double trails = 0, total = 0, clipped = 0;
    for (const echo& other : d_echoes) {
        if (&other == &at)
            continue;
        if (!other.notched)
            clipped += std::norm(other.gain) / squared(d_clutter.bins_beyond(other.delay)) /
                       (1 + squared(pi * other.doppler));
        if (d_clutter.hides(other.delay, other.doppler))
            continue;
        total += std::norm(other.gain);
        // A pulse that is not the model's leaves a trail along delay at its echo's Doppler.
        trails += std::norm(other.gain) / (1 + std::abs(at.delay - other.delay)) /
                  (1 + squared(at.doppler - other.doppler));
    }
    // The canceller's static fit also took a little of every moving echo, and the near tail of
    // every slow one.
    const double spilt =
        threshold() * total / d_window.frame().grid_len() + clipped_share * clipped;
    return d_pulse_error * trails +
           d_clutter.leftover(at.delay, at.doppler, d_clutter_power, spilt);
}

// A circular window's last cell also owns the rest of the bin, up to where the axis folds.
bool refiner::reported(const echo& echo, double spare_bins) const
{
    const double spare = spare_bins + (d_window.circular() ? 0.5 : 0);
    const auto inside = [spare](double cell, int cells) {
        return cell >= window::margin - spare && cell <= cells - 1 - window::margin + spare;
    };
    return inside(echo.delay - d_frames.info.offset_bins - d_shown.first_delay_bin(),
                  d_shown.cols()) &&
           inside(echo.doppler - d_shown.first_doppler_bin(), d_shown.rows());
}

// A target beyond the map shows only its skirt, whose highest part lies in the outer margin.
bool refiner::reaches_outside() const
{
    return std::any_of(d_echoes.begin(), d_echoes.end(), [this](const echo& echo) {
        return echo.delay > -1 && !reported(echo, 1.5);
    });
}

void refiner::look_at_residual()
{
    if (!std::exchange(d_reference_set, true))
        d_correlator.set_reference(d_frames.tx.data());
    d_fit.subtract(d_echoes, d_residual.data());
    if (!d_echoes.empty() && !std::exchange(d_band_edge_tried, true) && clean_band_edge()) {
        fit_and_prune();
        d_fit.subtract(d_echoes, d_residual.data());
    }
    d_correlator.correlate(d_residual.data(), d_map.data());
    d_search.load(d_map.data(), d_clutter);
}

// Returns whether there was enough at the band's edge to fit again without it.
bool refiner::clean_band_edge()
{
    const frame& frame = d_window.frame();
    if (d_window.circular() || frame.rolloff() > 0)
        return false;
    const double loud_power = loud_snr * noise_power() * frame.grid_len() / d_tx_energy;
    double removed = 0;
    int loud = 0;
    for (const echo& echo : d_echoes) {
        if (std::norm(echo.gain) < loud_power)
            continue;
        if (loud++ == 0) {
            d_cleaned = d_residual;
            d_tone.resize(d_residual.size());
        }
        removed +=
            remove_band_edge(frame, d_model->runs(), echo.doppler, d_cleaned.data(), d_tone.data());
    }
    // Noise alone gives two of its powers an echo.
    if (removed <= (4 * loud + 8) * noise_power())
        return false;

    add_scaled(d_cleaned.data(), d_residual.data(), -1, frame.frame_len());
    add_scaled(d_cleaned.data(), d_frames.rx[0].data(), 1, frame.frame_len());
    d_frames.rx[0] = d_cleaned;
    d_model->load(d_frames, d_clutter);
    return true;
}

void refiner::measure_colour()
{
    d_colour = std::max(1.0, d_search.least_floor() * d_tx_energy / noise_power());
}

std::vector<echo> refiner::search()
{
    if (d_detections_only)
        return d_detected;
    return d_search.coarse_peaks(lattice_share * threshold() * cell_noise(),
                                 64 + 8 * d_max_targets);
}

// A large map has many peaks of noise just under the threshold, and each would cost passes over
// all the samples. A wider look at the map rules most of them out.
bool refiner::falls_short(const echo& peak) const
{
    const double level = std::sqrt(threshold() * cell_noise());
    if (d_window.frame().rolloff() > 0 || std::abs(peak.gain) > 1.1 * level)
        return false;
    const auto [gain, unseen_share] = d_search.read_widely(peak);
    // The noise in what was not seen, with room for the map's own error: two deviations of it.
    return std::abs(gain) + 2 * std::sqrt((unseen_share + 0.002) * cell_noise() / 2) < level;
}

// Adds an echo for each place that holds one, strongest first. Returns whether any did.
bool refiner::admit(const std::vector<echo>& places)
{
    std::vector<echo> peaks;
    for (const echo& place : places) {
        echo peak = d_search.polish(place);
        peak.notched = !d_window.circular() && d_clutter.covers(peak.delay);
        const double power = std::norm(peak.gain) - error_power(peak);
        if (power > patch_share * threshold() * cell_noise() && !falls_short(peak) &&
            !(d_clutter.covers(peak.delay) && power < threshold() * d_search.ridge_floor(peak)))
            peaks.push_back(peak);
    }
    // A pilot's alias in the margin is as strong as the target in the window, which goes first.
    const auto priority = [this](const echo& peak) {
        return std::norm(peak.gain) * (reported(peak, 0.1) ? 1 : 0.5);
    };
    std::stable_sort(peaks.begin(), peaks.end(), [&](const echo& a, const echo& b) {
        return priority(a) > priority(b);
    });

    const auto known = std::ptrdiff_t(d_echoes.size());
    for (const echo& peak : peaks) {
        // What may be a sidelobe waits for the next round, when its source is gone.
        if (std::any_of(d_echoes.begin() + known, d_echoes.end(), [&](const echo& source) {
                return std::norm(peak.gain) < 1.2 * sidelobe_power(source, peak);
            }))
            continue;
        if (d_echoes.size() == d_max_targets) {
            d_limit_hit |= std::norm(peak.gain) > threshold() * cell_noise();
            break;
        }
        d_echoes.push_back(peak);
    }
    return std::ptrdiff_t(d_echoes.size()) > known;
}

void refiner::fit_and_prune()
{
    do
        d_fit.optimise(d_echoes);
    while (prune());
}

// Drops the echoes that fail the test, and returns whether any did. Of neighbours only the worst
// goes, because two that share a target both fail until one is gone.
bool refiner::prune()
{
    const auto energies = d_fit.own_energies(d_echoes);
    std::vector<double> scores;
    for (const echo& echo : d_echoes) {
        const double needed = threshold() * cell_noise() + error_power(echo);
        scores.push_back(std::fmax(energies[scores.size()] / d_tx_energy / needed, 0));
    }
    std::vector<echo> kept;
    for (size_t i = 0; i < d_echoes.size(); ++i) {
        bool stays = scores[i] >= 1;
        for (size_t j = 0; j < d_echoes.size() && !stays; ++j)
            stays = std::pair(scores[j], j) < std::pair(scores[i], i) &&
                    d_fit.coupled(d_echoes[i], d_echoes[j]);
        if (stays)
            kept.push_back(d_echoes[i]);
    }
    return std::exchange(d_echoes, kept).size() > kept.size();
}

} // namespace gr::otfs::kernel
