// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/refiner.h"
#include "kernel/detect/spatial_floor.h"
#include "kernel/detect/thresholds.h"
#include "kernel/fit/air_model.h"
#include "kernel/fit/band_edge.h"
#include "kernel/fit/ideal_model.h"
#include "kernel/fit/slot_alias.h"
#include "kernel/waveform/modem.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int max_passes = 8;
// Single precision leaves less than this share of the received power as noise.
constexpr double rounding_power = 1e-9;
// Under this SNR a sample, the noise hides what other frames add to an echo.
constexpr double loud_snr = 3;
// What is not subtracted from the samples may raise the floor by this share,
constexpr double floor_share = 0.02;
// and the map's model of it is right to about this share of its energy.
constexpr double model_error = 2e-4;

std::unique_ptr<echo_model> model_for(const window& window)
{
    if (window.circular())
        return std::make_unique<ideal_model>(window.frame());
    return std::make_unique<air_model>(window);
}

double kept_energy(const cfloat* signal, const std::vector<sample_range>& kept)
{
    double total = 0;
    for (const auto& [first, count] : kept)
        total += energy(signal + first, count);
    return total;
}

} // namespace

refiner::refiner(const window& window, const otfs::window& shown, const receiver_options& options)
    : d_window(window),
      d_shown(shown),
      d_options(options),
      d_model(model_for(window)),
      d_map_model(window),
      d_clutter(d_map_model),
      d_fit(d_map_model, d_clutter),
      d_search(d_map_model, d_clutter, d_fit, d_model->optional_parameters(), options)
{
}

void refiner::begin(const radar_frame& frame,
                    correlator* mapper,
                    const cfloat* maps,
                    const detections& found)
{
    d_frame = &frame;
    d_mapper = mapper;
    d_kept = kept_samples(d_window.frame(), frame.info.cleaned);
    d_log_threshold = off_grid_threshold(found.pfa, frame.array->direction_bins());
    d_tx_energy = body_energy(d_window.frame(), frame.tx.data());
    d_rx_energy = 0;
    for (const auto channel : frame.rx)
        d_rx_energy += kept_energy(channel.data(), d_kept);
    d_residual_energy = d_rx_energy;
    d_worst_beam = spatial_floor(frame.rx, d_kept).worst_beam;
    d_residual.resize(frame.rx.size() * d_window.frame().frame_len());
    d_scene.residual.resize(frame.rx.size() * d_window.map_len());
    d_passes = 0;
    d_one_at_a_time = false;
    d_scene.echoes.clear();
    d_subtracted.echoes.clear();
    d_scene.filter = {};
    d_scene.limit_hit = false;
    d_searching = d_tx_energy > 0 && d_rx_energy > 0;
    if (!d_searching) {
        std::fill(d_scene.residual.begin(), d_scene.residual.end(), 0);
        return;
    }

    d_detected.clear();
    for (const int cell : found.cells) {
        const auto [row, col] = std::div(cell, d_shown.cols());
        d_detected.push_back(
            { double(d_shown.first_delay_bin() + col), double(d_shown.first_doppler_bin() + row) });
    }
    d_model->load(frame);
    d_map_model.load(frame, d_kept);

    if (maps)
        std::copy_n(maps, d_scene.residual.size(), d_scene.residual.begin());
    for (int antenna = 0; !maps && antenna < antennas(); ++antenna)
        make_map(frame.rx[antenna].data(), antenna);
    d_clutter.load(frame.info.cleaned.static_paths, d_scene.residual, cell_noise());
    d_scene.sidebands = d_clutter.all_patterns();
    d_fit.update(d_scene, {});
    d_subtracted = d_scene;
    search();
}

double refiner::misfit() const
{
    // Energy on the map is that of the samples over that of the frame sent.
    const double explained = d_searching || !d_scene.echoes.empty()
                                 ? (d_subtracted.misfit - d_scene.misfit) * d_tx_energy
                                 : 0;
    const double left = std::max(d_residual_energy - explained, 1e-3 * d_residual_energy);
    return antennas() * d_window.frame().grid_len() * std::log(left) +
           d_log_threshold * double(d_scene.echoes.size());
}

bool refiner::needs_wider_map() const
{
    return std::any_of(
        d_scene.echoes.begin(), d_scene.echoes.end(), [this](const fitted_echo& echo) {
            const bool within =
                echo.delay < d_window.first_delay_bin() + d_window.cols() - 2 &&
                inside(echo.doppler - d_window.first_doppler_bin(), d_window.rows(), -1);
            return !within && !echo.beyond_rows &&
                   std::norm(echo.gain) >
                       2 * floor_share * d_window.frame().grid_len() * cell_noise();
        });
}

report refiner::finish()
{
    while (d_searching) {
        if (d_passes == max_passes) {
            d_scene.limit_hit = true;
            break;
        }
        if (!subtract())
            break;
        search();
    }
    if (d_tx_energy > 0 && d_rx_energy > 0 && d_search.drop_sidebands(d_scene))
        d_search.explain(d_scene, conditions());
    return make_report();
}

double refiner::degrees_of_freedom() const
{
    double count = 0;
    for (const sample_range& range : d_kept)
        count += range.count;
    return std::max(antennas() * count - 2 * double(d_subtracted.echoes.size()), 1.0);
}

double refiner::cell_noise() const
{
    const double fitted = 2 * double(d_subtracted.echoes.size());
    return d_worst_beam * std::max(d_residual_energy, rounding_power * d_rx_energy) *
           (1 + fitted / degrees_of_freedom()) /
           (d_tx_energy * antennas() * d_window.frame().grid_len());
}

search_conditions refiner::conditions() const
{
    // The level is raised for the noise power being an estimate, which matters in small frames.
    const double freedom = degrees_of_freedom();
    return { cell_noise(),
             freedom * std::expm1(d_log_threshold / freedom),
             d_frame->info.offset_bins,
             d_options.detections_only ? &d_detected : nullptr,
             d_one_at_a_time,
             &d_shown };
}

// The energy on the map that need not be subtracted from the samples.
double refiner::tolerance() const
{
    return std::min(floor_share * d_window.frame().grid_len(), 1 / model_error) * d_search.noise();
}

// Sidelobes alone do not say where an echo outside the map is, well enough to subtract it.
bool refiner::on_map(const fitted_echo& echo) const
{
    if (echo.is_alias)
        return false;
    return d_window.circular() ||
           (inside(echo.delay - d_window.first_delay_bin(), d_window.cols(), 1) &&
            (echo.beyond_rows ||
             inside(echo.doppler - d_window.first_doppler_bin(), d_window.rows(), 1)));
}

span<cfloat> refiner::residual_of(int antenna)
{
    const std::ptrdiff_t len = d_window.frame().frame_len();
    return span<cfloat>(d_residual).subspan(antenna * len, len);
}

double refiner::residual_energy()
{
    double total = 0;
    for (int antenna = 0; antenna < antennas(); ++antenna)
        total += kept_energy(residual_of(antenna).data(), d_kept);
    return total;
}

void refiner::make_map(const cfloat* signal, int antenna)
{
    if (!d_mapper) {
        if (!d_own_mapper)
            d_own_mapper = std::make_unique<correlator>(d_window);
        d_mapper = d_own_mapper.get();
        d_mapper->set_reference(d_frame->tx.data());
    }
    d_mapper->correlate_centred(signal, &d_scene.residual[size_t(antenna) * d_window.map_len()]);
}

// Explains the map, and finds out whether that changed enough to go over the samples again.
void refiner::search()
{
    d_search.explain(d_scene, conditions());
    resolve_aliases();
    const double change = d_subtracted.misfit - d_scene.misfit;
    d_searching = (change > tolerance() || d_search.waiting()) && !d_scene.echoes.empty();
}

// The samples that are left to explain, in a beam towards an echo.
const cfloat* refiner::beam_left(const fitted_echo& echo)
{
    const int len = d_window.frame().frame_len();
    d_beam.assign(len, 0);
    for (int antenna = 0; antenna < antennas(); ++antenna)
        add_scaled(d_beam.data(),
                   d_passes == 0 ? d_frame->rx[antenna].data() : residual_of(antenna).data(),
                   std::conj(echo.response.along[0][antenna]),
                   len);
    return d_beam.data();
}

void refiner::resolve_aliases()
{
    const frame& frame = d_window.frame();
    if (d_window.circular() || !has_slot_prefixes(frame))
        return;
    // The prefixes tell delays apart best, but nothing has been subtracted from them.
    const std::vector<sample_range> all{ { 0, frame.frame_len() } };
    const double margin = conditions().threshold * cell_noise() * d_tx_energy * d_tx_energy;
    d_scratch.resize(frame.frame_len());
    std::vector<bool> moved;
    std::vector<echo> sources;
    for (fitted_echo& found : d_scene.echoes) {
        std::optional<echo> source;
        if (found.subtracted.gain == 0.0 && on_map(found))
            source = source_of_slot_alias(frame,
                                          *d_model,
                                          found,
                                          beam_left(found),
                                          d_passes == 0 ? all : d_kept,
                                          margin,
                                          d_scratch);
        if (source && !inside(source->delay - d_window.first_delay_bin(), d_window.cols(), 0)) {
            found.is_alias = true;
            source.reset();
        }
        moved.push_back(source.has_value());
        if (source)
            sources.push_back(*source);
    }
    if (sources.empty())
        return;
    std::vector<fitted_echo> echoes = d_fit.remove(d_scene, moved);
    for (size_t i = 0; i < echoes.size(); ++i) {
        static_cast<echo&>(echoes[i]) = sources[i];
        echoes[i].beyond_rows =
            !inside(sources[i].doppler - d_window.first_doppler_bin(), d_window.rows(), -1);
    }
    d_fit.add(d_scene, std::move(echoes));
    d_search.explain(d_scene, conditions());
}

// One pass over the samples. Returns false if nothing more can be gained.
bool refiner::subtract()
{
    ++d_passes;
    const double least_power = d_search.waiting() ? 0 : tolerance() / 10;
    shared_filter sending = d_scene.filter;
    sending.receive_share = 0;
    std::vector<echo> echoes;
    std::vector<fitted_echo> as_sent;
    as_sent.reserve(d_scene.echoes.size());
    // The new residual is the map of what the samples leave, less what only the map's model has.
    std::vector<map_term> terms;
    for (fitted_echo& echo : d_scene.echoes) {
        if (echo.last_step != decltype(echo.last_step){}) {
            joint_fit::take_last_step(echo);
            d_map_model.respond(echo, d_scene.filter, echo.response);
        }
        echo.subtracted = echo;
        echo.converged = false;
        const bool rendered = on_map(echo) && std::norm(echo.gain) > least_power;
        if (rendered)
            echoes.push_back(echo);
        if (!rendered || !sending.taps.empty())
            joint_fit::append_terms(terms, echo, -1);
        if (rendered && !sending.taps.empty()) {
            fitted_echo& copy = as_sent.emplace_back(echo);
            d_map_model.respond(copy, sending, copy.response);
            joint_fit::append_terms(terms, copy, 1);
        }
    }

    d_model->synthesise(echoes, *d_frame->array, sending, d_kept, d_residual);
    for (int antenna = 0; antenna < antennas(); ++antenna) {
        const span<cfloat> residual = residual_of(antenna);
        d_frame->info.cleaned.weigh(residual);
        volk_32f_x2_subtract_32f(reinterpret_cast<float*>(residual.data()),
                                 reinterpret_cast<const float*>(d_frame->rx[antenna].data()),
                                 reinterpret_cast<const float*>(residual.data()),
                                 2 * residual.size());
    }
    double left = residual_energy();
    if (remove_ringing(echoes, left / degrees_of_freedom()))
        left = residual_energy();

    // High sidelobes, which the map's model lacks, were taken for echoes: go back.
    if (left > d_residual_energy * (1 + 5 * floor_share)) {
        d_scene = d_subtracted;
        const bool again = !std::exchange(d_one_at_a_time, true);
        d_scene.limit_hit = !again;
        if (!again)
            d_fit.optimise(d_scene, HUGE_VAL, 0);
        return again;
    }
    d_residual_energy = left;
    std::vector<span<const cfloat>> channels;
    for (int antenna = 0; antenna < antennas(); ++antenna)
        make_map(channels.emplace_back(residual_of(antenna)).data(), antenna);
    d_worst_beam = spatial_floor(channels, d_kept).worst_beam;
    d_scene.sidebands = d_clutter.all_patterns();
    d_fit.update(d_scene, terms);
    d_subtracted = d_scene;
    return true;
}

// Returns whether any echo was loud enough for other frames to ring into this one.
bool refiner::remove_ringing(const std::vector<echo>& echoes, double noise_power)
{
    const frame& frame = d_window.frame();
    if (d_window.circular() || frame.rolloff() > 0)
        return false;
    bool any = false;
    for (const echo& echo : echoes)
        if (std::norm(echo.gain) * d_tx_energy >
            loud_snr * noise_power * antennas() * frame.grid_len()) {
            d_scratch.resize(frame.frame_len());
            for (int antenna = 0; antenna < antennas(); ++antenna)
                remove_band_edge(
                    frame, d_kept, echo.doppler, residual_of(antenna).data(), d_scratch.data());
            any = true;
        }
    return any;
}

} // namespace gr::otfs::kernel
