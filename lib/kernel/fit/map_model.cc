// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/map_model.h"
#include "kernel/detect/phases.h"
#include "kernel/dsp/climb.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/outer_products.h"
#include "kernel/fit/slot_alias.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// With 3.5 points a cell, a sum over points is within -60 dB of the integral that it stands for.
int axis_len(int cells) { return fast_fft_len(std::max(7 * cells / 2, 256)); }

map_axis make_doppler_axis(const window& window)
{
    const frame& frame = window.frame();
    int len = axis_len(window.rows());
    // The gaps that slot prefixes leave make aliases several grids away.
    if (has_slot_prefixes(frame))
        len = std::max(len, fast_fft_len(16 * frame.doppler_bins()));
    return { window.first_doppler_bin(),
             window.rows(),
             window.circular() ? frame.doppler_bins() : len,
             1,
             0 };
}

map_axis make_delay_axis(const window& window)
{
    const frame& frame = window.frame();
    if (window.circular())
        return { window.first_delay_bin(), window.cols(), frame.delay_bins(), 1, 0 };
    return { window.first_delay_bin(),
             window.cols(),
             std::max(axis_len(window.cols()),
                      fast_fft_len(2 * (window.cols() + shared_filter::reach + 1))),
             1 + frame.rolloff(),
             shared_filter::reach + 1 };
}

// A slot's prefix repeats samples M later, but how many of those reach the map varies with delay.
int longest_lag(const window& window)
{
    const int m = window.frame().delay_bins(), lag = window.cols() + 16;
    return has_slot_prefixes(window.frame()) ? std::min(lag, m - 1) : lag;
}

double raised_cosine_spectrum(double cycles, double rolloff)
{
    const double into_edge = std::abs(cycles) - (1 - rolloff) / 2;
    return into_edge <= 0 ? 1 : (1 + std::cos(pi * std::fmin(into_edge / rolloff, 1))) / 2;
}

// The first lag past the main lobe at which the signal is nearly itself again.
int first_repeat(const samples& lags)
{
    const auto low = [](cfloat lag) { return std::abs(lag) < 0.5; };
    const auto high = [](cfloat lag) { return std::abs(lag) > 0.9; };
    auto found = std::find_if(std::find_if(lags.begin(), lags.end(), low), lags.end(), high);
    if (found == lags.end())
        return 0;
    while (found + 1 != lags.end() && std::abs(found[1]) > std::abs(*found))
        ++found;
    return int(found - lags.begin());
}

struct axis_figures {
    double peak, energy, noise_gain;
};

// The response to an echo on the middle cell is also the noise's correlation between cells.
axis_figures measure(map_axis& axis, int distinct_cells)
{
    const int middle = distinct_cells / 2, reach = std::min((distinct_cells - 1) / 2, 16);
    samples response(axis.cells());
    axis.place(axis.first_cell() + middle);
    axis.respond(response.data());
    const cfloat* near = &response[middle - reach];
    const int count = 2 * reach + 1;
    const double peak = response[middle].real(), own = energy(near, count);
    double spread = 0;
    for (int lag = -reach; lag <= reach; ++lag)
        spread += std::real(near[reach + lag] * dot(near + std::max(lag, 0),
                                                    near + std::max(-lag, 0),
                                                    count - std::abs(lag)));
    return { peak, own, peak > 0 ? std::fmax(spread / own / peak, 1) : 1 };
}

} // namespace

std::vector<sample_range> kept_samples(const frame& frame, const cleaning& cleaned)
{
    const int stretches = has_slot_prefixes(frame) ? frame.doppler_bins() : 1;
    std::vector<sample_range> kept;
    auto blank = cleaned.blanked.begin();
    for (int slot = 0; slot < stretches; ++slot) {
        int first = frame.body_start(slot);
        for (const int end = first + frame.grid_len() / stretches; first < end;) {
            while (blank != cleaned.blanked.end() && blank->first + blank->count <= first)
                ++blank;
            const int stop = blank == cleaned.blanked.end() ? end : std::min(blank->first, end);
            if (stop > first)
                kept.push_back({ first, stop - first });
            first = stop == end ? end : blank->first + blank->count;
        }
    }
    return kept;
}

map_model::map_model(const otfs::window& window)
    : d_window(window),
      d_distinct_rows(window.rows()),
      d_distinct_cols(window.cols()),
      d_doppler(make_doppler_axis(window)),
      d_delay(make_delay_axis(window)),
      d_autocorrelation(longest_lag(window)),
      d_pulse(d_delay.weights)
{
    if (window.circular()) {
        d_distinct_rows = std::min(window.rows(), window.frame().doppler_bins());
        d_distinct_cols = std::min(window.cols(), window.frame().delay_bins());
        return;
    }
    for (int i = 0; i < d_delay.points(); ++i)
        d_pulse[i] *= float(raised_cosine_spectrum(d_delay.x(i), window.frame().rolloff()));
}

void map_model::load(const radar_frame& frame, const std::vector<sample_range>& kept)
{
    d_array = frame.array;
    const bool was_even = d_even_time && d_even_band;
    if (!d_window.circular()) {
        weigh_time(frame, kept);
        weigh_frequency(frame);
        d_even_time = d_doppler.is_even();
        d_even_band = d_delay.is_even();
    }
    if (was_even && d_even_time && d_even_band)
        return;
    const axis_figures down = measure(d_doppler, d_distinct_rows);
    const axis_figures across = measure(d_delay, d_distinct_cols);
    d_peak = down.peak * across.peak;
    d_energy = down.energy * across.energy;
    d_noise_gain = down.noise_gain * across.noise_gain;
    d_band_share = 1 / across.noise_gain;
}

void map_model::weigh_time(const radar_frame& frame, const std::vector<sample_range>& kept)
{
    const otfs::frame& geometry = d_window.frame();
    const int points = d_doppler.points(), slots = geometry.doppler_bins();
    const double point_len = 1 / geometry.doppler_bin_cycles() / points;
    const double origin = middle_sample(geometry) + 0.5 - point_len * points / 2;
    samples& weights = d_doppler.weights;
    std::fill(weights.begin(), weights.end(), 0);
    for (const auto& [first, count] : kept) {
        const double from = (first - origin) / point_len, to = from + count / point_len;
        for (int i = std::max(int(from), 0); i < std::min(to, double(points)); ++i)
            weights[i] += float((std::min(to, i + 1.0) - std::max(from, double(i))) * point_len /
                                geometry.grid_len());
    }

    std::vector<double> energies(slots);
    double total = 0, squares = 0;
    for (int slot = 0; slot < slots; ++slot) {
        energies[slot] = energy(&frame.tx[geometry.body_start(slot)], geometry.delay_bins());
        total += energies[slot];
        squares += energies[slot] * energies[slot];
    }
    // Random data give the slots' energies a relative variance of 1 / M, or twice that.
    if (total > 0 && squares * slots / (total * total) - 1 > 4.0 / geometry.delay_bins())
        for (int i = 0; i < points; ++i)
            weights[i] *= float(energies[int64_t(i) * slots / points] * slots / total);
}

void map_model::weigh_frequency(const radar_frame& frame)
{
    samples& weights = d_delay.weights = d_pulse;
    const samples lags = d_autocorrelation.measure(frame.tx);
    d_repeat_bins = first_repeat(lags);
    if (!lags.empty()) {
        std::vector<shared_filter::tap> taps{ { 0, 1 } };
        for (int lag = 1; lag < int(lags.size()); ++lag) {
            taps.push_back({ 2 * lag, lags[lag] });
            taps.push_back({ -2 * lag, std::conj(lags[lag]) });
        }
        const samples& spectrum = d_delay.spectrum(taps);
        for (int i = 0; i < d_delay.points(); ++i)
            weights[i] *= spectrum[i].real();
    }

    const std::vector<float>& gains = frame.info.cleaned.frequency_gains;
    const auto bins = int(gains.size());
    const int bins_a_point = std::max(bins / d_delay.len(), 1);
    for (int i = 0; bins > 0 && i < d_delay.points(); ++i) {
        const auto first = int(std::lround(-d_delay.x(i) * bins - (bins_a_point - 1) / 2.0));
        float sum = 0;
        for (int bin = first; bin < first + bins_a_point; ++bin)
            sum += gains[wrap(bin, bins)];
        weights[i] *= sum / float(bins_a_point);
    }
}

double map_model::tap_cycles(const echo& echo, int half_bins) const
{
    return -echo.doppler * d_window.frame().doppler_bin_cycles() * half_bins / 2;
}

void map_model::respond(const echo& echo, const shared_filter& filter, map_response& out)
{
    respond_down(echo, out);
    respond_across(echo, filter, out);
    out.along[0] = antenna_gains(*d_array, echo);
    for (int i = 0; i < d_array->size(); ++i)
        out.along[1][i] = out.along[0][i] * cfloat(0, float(2 * pi * d_array->place(i)));
}

bool map_model::share_a_cell(const echo& a, const echo& b) const
{
    constexpr double reach_bins = 0.35;
    return std::abs(a.delay - b.delay) * d_band_share < reach_bins &&
           std::abs(a.doppler - b.doppler) < reach_bins;
}

void map_model::respond_down(const echo& echo, map_response& out)
{
    std::array<cfloat*, 3> orders;
    for (size_t i = 0; i < orders.size(); ++i) {
        out.down[i].resize(d_window.rows());
        orders[i] = out.down[i].data();
    }
    if (d_even_time && echo.chirp == 0)
        return d_doppler.respond_evenly(echo.doppler, orders);
    d_doppler.place(echo.doppler, echo.chirp);
    for (cfloat* order : orders) {
        if (order != orders[0])
            d_doppler.multiply_by_x();
        d_doppler.respond(order);
    }
}

void map_model::respond_across(const echo& echo, const shared_filter& filter, map_response& out)
{
    auto& [value, slope] = out.across;
    value.resize(d_window.cols());
    slope.resize(d_window.cols());
    if (d_even_band && filter.taps.empty()) {
        d_delay.respond_evenly(echo.delay, std::array{ value.data(), slope.data() });
    } else {
        auto taps = filter.taps;
        for (auto& [half_bins, gain] : taps)
            gain *= turn(filter.receive_share * tap_cycles(echo, half_bins));
        d_delay.place(echo.delay, 0, taps.empty() ? nullptr : d_delay.spectrum(taps).data());
        d_delay.respond(value.data());
        d_delay.multiply_by_x();
        d_delay.respond(slope.data());
    }
    for (cfloat& cell : slope)
        cell *= cfloat(0, float(2 * pi));
}

// The mean of the filter's power gain to that order, over the band that the echoes fill.
double map_model::filter_moment(const shared_filter& filter, int order)
{
    if (filter.taps.empty())
        return 1;
    const samples& spectrum = d_delay.spectrum(filter.taps);
    double sum = 0, total = 0;
    for (int i = 0; i < d_delay.points(); ++i) {
        const double weight = std::norm(d_delay.weights[i]), power = std::norm(spectrum[i]);
        sum += weight * (order == 1 ? power : power * power);
        total += weight;
    }
    return sum / total;
}

double map_model::echo_energy(const shared_filter& filter)
{
    return d_energy * filter_moment(filter, 1);
}

double map_model::noise_gain(const shared_filter& filter)
{
    return d_noise_gain * filter_moment(filter, 2) / std::pow(filter_moment(filter, 1), 2);
}

std::pair<double, cdouble> map_model::filter_peak(const shared_filter& filter)
{
    if (filter.taps.empty())
        return { 0, 1 };
    const samples& spectrum = d_delay.spectrum(filter.taps);
    const auto response = [&](double delay) {
        cdouble sum = 0, total = 0, phasor = turn(-delay * d_delay.x(0));
        const cdouble step = turn(-delay / d_delay.len());
        for (int i = 0; i < d_delay.points(); ++i, phasor *= step) {
            sum += cdouble(d_delay.weights[i] * spectrum[i]) * phasor;
            total += d_delay.weights[i];
        }
        return sum / total;
    };
    double delay = 0;
    for (const double step : { 0.3, 0.3, 0.1, 0.03 })
        delay = climb(delay, step, 0.5, [&](double at) { return std::abs(response(at)); });
    return { delay, response(delay) };
}

} // namespace gr::otfs::kernel
