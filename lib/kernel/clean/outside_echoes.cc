// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/clean/outside_echoes.h"
#include "kernel/clean/levels.h"
#include "kernel/clean/taper.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/prefetch.h"
#include "kernel/dsp/vectorize.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// Echoes this near to the map's edge are left to the estimator.
constexpr int edge_bins = 4;
constexpr int sampled_len = 64; // of each chunk, for a first look at an echo's Doppler spectrum
constexpr double least_share = 1e-3; // of the residual
constexpr double dominant_share = 0.75;
constexpr double highest_sidelobe = 0.02; // of an echo off the map, over its peak

planar rotation(double cycles, int count)
{
    planar phasors(count);
    fill_rotation(phasors.at(), cycles, count);
    return phasors;
}

//! What was sent from sample `first` on. Only at the frame's ends does that take a copy.
const cfloat* sent_from(const radar_frame& frame, int first, span<cfloat> spare)
{
    if (first >= 0 && first + spare.size() <= frame.tx.size())
        return &frame.tx[first];
    copy_sent(frame, first, spare);
    return spare.data();
}

template <bool adding>
[[gnu::always_inline]] inline void
rotate(cfloat* out, const cfloat* in, planar_ptr phasors, cfloat phase, int count)
{
    auto* to = reinterpret_cast<float*>(out);
    const auto* from = reinterpret_cast<const float*>(in);
    const float phase_re = phase.real(), phase_im = phase.imag();
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        const float turn_re = phasors.re[i] * phase_re - phasors.im[i] * phase_im;
        const float turn_im = phasors.re[i] * phase_im + phasors.im[i] * phase_re;
        const float re = from[2 * i] * turn_re - from[2 * i + 1] * turn_im;
        const float im = from[2 * i] * turn_im + from[2 * i + 1] * turn_re;
        to[2 * i] = adding ? to[2 * i] + re : re;
        to[2 * i + 1] = adding ? to[2 * i + 1] + im : im;
    }
}

//! out = in * phasors * phase, added to what `out` holds if `adding`
OTFS_WIDE_CLONES void
rotate(cfloat* out, const cfloat* in, planar_ptr phasors, cfloat phase, bool adding, int count)
{
    if (adding)
        rotate<true>(out, in, phasors, phase, count);
    else
        rotate<false>(out, in, phasors, phase, count);
}

} // namespace

outside_echoes::outside_echoes(const window& window)
    : d_window(window),
      d_frame_len(window.frame().frame_len()),
      d_last_delay(window.first_delay_bin() + window.cols() - 1),
      d_search(d_frame_len, d_last_delay + edge_bins),
      d_chunk_len(d_search.segment_len() / 4),
      d_across_chunks(fast_fft_len(2 * (d_frame_len / d_chunk_len)), direction::forward),
      d_taper(d_frame_len / d_chunk_len)
{
    for (size_t i = 0; i < d_taper.size(); ++i)
        d_taper[i] = float(std::pow(std::sin(pi * (double(i) + 0.5) / double(d_taper.size())), 2));
}

bool outside_echoes::near_in_range(int delay) const
{
    return delay >= d_window.first_delay_bin() - edge_bins && delay <= d_last_delay + edge_bins;
}

bool outside_echoes::near_in_speed(double cycles) const
{
    return std::abs(cycles) / d_window.frame().doppler_bin_cycles() <=
           edge_bins - d_window.first_doppler_bin();
}

bool outside_echoes::near_map(int delay, double cycles) const
{
    return near_in_range(delay) && near_in_speed(cycles);
}

std::vector<int> outside_echoes::lags(const outside_echo& echo) const
{
    if (!near_in_speed(echo.cycles) || near_in_range(echo.delay))
        return lag_range(-lag_reach, lag_reach);
    if (echo.delay > 0)
        return lag_range(std::max(-lag_reach, d_last_delay + 1 - echo.delay), lag_reach);
    return lag_range(-lag_reach, std::min(lag_reach, d_window.first_delay_bin() - 1 - echo.delay));
}

cfloat outside_echoes::phase_at(const outside_echo& echo, int first) const
{
    const double time = (2.0 * first + d_chunk_len) / d_frame_len - 1;
    return cfloat(turn(echo.cycles * first + echo.bend * time * time));
}

void outside_echoes::render(const radar_frame& sent,
                            int delay,
                            const outside_echo& echo,
                            span<cfloat> out) const
{
    planar phasors = rotation(echo.cycles, d_chunk_len);
    samples spare(d_chunk_len);
    for (int first = 0; first < d_frame_len; first += d_chunk_len)
        rotate(&out[first],
               sent_from(sent, first - delay, spare),
               phasors.at(),
               phase_at(echo, first),
               false,
               std::min(d_chunk_len, d_frame_len - first));
}

// Writes the echoes' sum to d_sum: of every `step` samples, one chunk.
void outside_echoes::add_up(const radar_frame& frame,
                            const std::vector<outside_echo>& echoes,
                            int step)
{
    d_sum.resize(size_t(d_frame_len + step - 1) / step * d_chunk_len);
    samples spare(d_chunk_len);
    for (const outside_echo& echo : echoes) {
        planar phasors = rotation(echo.cycles, d_chunk_len);
        for (int first = 0; first < d_frame_len; first += step)
            rotate(&d_sum[size_t(first / step) * d_chunk_len],
                   sent_from(frame, first - echo.delay, spare),
                   phasors.at(),
                   phase_at(echo, first),
                   &echo != &echoes.front(),
                   d_chunk_len);
    }
}

// The echo's gain in each chunk of the frame, from the chunk's first `used_len` samples.
samples outside_echoes::correlate_chunks(const radar_frame& frame,
                                         span<const cfloat> residual,
                                         rough_echo echo,
                                         int used_len)
{
    planar phasors = rotation(echo.cycles, used_len);
    samples chunks(d_taper.size()), copy(used_len);
    const cdouble step = turn(-echo.cycles * d_chunk_len);
    cdouble phase = 1;
    d_incoherent_power = 0;
    for (int chunk = 0; chunk < int(chunks.size()); ++chunk, phase *= step) {
        const int first = chunk * d_chunk_len, later = first + 2 * d_chunk_len;
        prefetch(residual, later, used_len);
        prefetch(frame.tx, later - echo.delay, used_len);
        rotate(copy.data(),
               sent_from(frame, first - echo.delay, copy),
               phasors.at(),
               1,
               false,
               used_len);
        chunks[chunk] = cfloat(inner(&residual[first], copy.data(), used_len) * phase);
        d_incoherent_power +=
            energy(&residual[first], used_len) * energy(copy.data(), used_len) / used_len;
    }
    return chunks;
}

// The Doppler shift of the strongest line at the echo's delay, on the map or off it.
std::optional<double>
outside_echoes::strongest_line(const samples& chunks, rough_echo echo, bool on_map)
{
    const int len = d_across_chunks.len();
    apply_taper(d_across_chunks.in(), chunks.data(), d_taper);
    profile powers(len);
    volk_32fc_magnitude_squared_32f(powers.data(), d_across_chunks.run(), len);
    // Over the floor, which phase noise raises, and over the sidelobes of an echo on the map.
    double best = std::max(30.0 * quantile(powers, 0.5),
                           1e-4 * *std::max_element(powers.begin(), powers.end()));
    std::optional<double> found;
    for (int bin = -len / 2; bin < len / 2; ++bin) {
        const auto power = [&](int offset) { return powers[wrap(bin + offset, len)]; };
        if (!(power(0) > best && power(0) >= std::max(power(-1), power(1))))
            continue;
        const double cycles = echo.cycles + double(bin) / len / d_chunk_len;
        if (near_map(echo.delay, cycles) == on_map) {
            best = power(0);
            found = cycles;
        }
    }
    return found;
}

std::optional<outside_echo> outside_echoes::refine(const radar_frame& frame,
                                                   span<const cfloat> residual,
                                                   rough_echo rough,
                                                   bool on_map)
{
    if (!on_map && near_map(rough.delay, std::abs(rough.cycles) + d_search.cycles_error()))
        return std::nullopt;
    const auto cycles =
        strongest_line(correlate_chunks(frame, residual, rough, sampled_len), rough, on_map);
    if (!cycles)
        return std::nullopt;

    // Gauss-Newton on the slope and the bend of the phase, over a time from -1 to 1.
    const samples chunks = correlate_chunks(frame, residual, { rough.delay, *cycles }, d_chunk_len);
    double slope = 0, bend = 0;
    cdouble sum = 0;
    for (int iteration = 0; iteration < 6; ++iteration) {
        cdouble by_slope = 0, by_bend = 0;
        sum = 0;
        for (size_t chunk = 0; chunk < chunks.size(); ++chunk) {
            const double time = (2.0 * double(chunk) + 1) * d_chunk_len / d_frame_len - 1;
            const cdouble gain = cdouble(chunks[chunk]) * turn(-(slope + bend * time) * time);
            sum += gain;
            by_slope += gain * time;
            by_bend += gain * (time * time - 1.0 / 3);
        }
        slope += std::clamp(3 * (by_slope / sum).imag() / (2 * pi), -0.2, 0.2);
        bend += std::clamp(45.0 / 4 * (by_bend / sum).imag() / (2 * pi), -0.2, 0.2);
    }
    const outside_echo echo{ rough.delay, *cycles + 2 * slope / d_frame_len, bend };
    const double share = on_map ? dominant_share / 20 : least_share;
    const bool strong = std::norm(sum) > std::max(share * d_frame_len, 30.0) * d_incoherent_power;
    if (!strong || near_map(echo.delay, echo.cycles) != on_map)
        return std::nullopt;
    return echo;
}

// The map of a few chunks has all the whole map's peaks, and some more. So if it has none, that
// saves the whole map.
bool outside_echoes::surely_off_map(const radar_frame& frame,
                                    const std::vector<outside_echo>& echoes)
{
    constexpr int thinning = 7; // odd, to keep clear of a frame's own periods
    const int step = thinning * d_chunk_len, cols = d_window.cols(), rows = d_window.rows();
    const double row_cycles = d_window.frame().doppler_bin_cycles();
    // The map's Doppler shifts must hardly turn a chunk, nor repeat from one to the next.
    if (rows * row_cycles * step > 1 || d_frame_len < 64 * step)
        return false;
    add_up(frame, echoes, step);
    if (!d_chunk_fft)
        d_chunk_fft.emplace(convolution_len(d_chunk_len + cols));
    const int len = d_chunk_fft->len();
    planar echo(len), sent(len);
    samples lags(cols);
    d_map.assign(d_window.map_len(), 0);
    double sent_energy = 0;
    for (int first = 0; first < d_frame_len; first += step) {
        split_or_zero(sent.at(), frame.tx, first - d_last_delay, len);
        sent_energy += energy(sent.at(d_last_delay), d_chunk_len);
        const span<const cfloat> chunk(&d_sum[size_t(first / step) * d_chunk_len], d_chunk_len);
        split_or_zero(echo.at(), chunk, 1 - cols, len);
        d_chunk_fft->forward(sent.at());
        d_chunk_fft->forward(echo.at());
        multiply_conjugate(echo.at(), echo.at(), sent.at(), len);
        d_chunk_fft->inverse(echo.at());
        join(lags.data(), echo.at(), cols);
        const cdouble next_row = turn(-row_cycles * first);
        cdouble phase = turn(-row_cycles * first * d_window.first_doppler_bin());
        for (int row = 0; row < rows; ++row, phase *= next_row)
            add_scaled(&d_map[size_t(row) * cols], lags.data(), cfloat(phase / double(len)), cols);
    }
    const double highest = highest_sidelobe / 2 * sent_energy * sent_energy;
    return std::all_of(d_map.begin(), d_map.end(), [&](cfloat cell) {
        return std::norm(cdouble(cell)) < highest;
    });
}

// A signal that repeats has ambiguities: what seems to be outside may be a target on the map.
bool outside_echoes::shows_on_map(const radar_frame& frame, const std::vector<outside_echo>& echoes)
{
    if (surely_off_map(frame, echoes))
        return false;
    if (!d_correlator)
        d_correlator = std::make_unique<correlator>(d_window);
    add_up(frame, echoes, d_chunk_len);
    d_map.resize(d_window.map_len());
    d_correlator->set_reference(frame.tx.data());
    d_correlator->correlate(d_sum.data(), d_map.data());
    const double highest = highest_sidelobe + 30.0 * double(echoes.size()) / d_frame_len;
    return std::any_of(
        d_map.begin(), d_map.end(), [&](cfloat cell) { return std::norm(cell) > highest; });
}

void outside_echoes::search(const radar_frame& frame, span<const cfloat> residual)
{
    d_rough = d_search.find(frame, residual);
}

std::vector<outside_echo> outside_echoes::find(const radar_frame& frame,
                                               span<const cfloat> residual)
{
    std::vector<outside_echo> echoes;
    for (const rough_echo& rough : d_rough) {
        const auto echo = refine(frame, residual, rough, false);
        const auto covers = [&](const outside_echo& known) {
            return std::abs(known.delay - echo->delay) < lag_reach &&
                   std::abs(known.cycles - echo->cycles) * d_frame_len < 0.5;
        };
        if (echo && std::none_of(echoes.begin(), echoes.end(), covers))
            echoes.push_back(*echo);
    }
    if (!echoes.empty() && shows_on_map(frame, echoes))
        echoes.clear();
    return echoes;
}

std::vector<outside_echo> outside_echoes::find_dominant(const radar_frame& frame,
                                                        span<const cfloat> residual)
{
    std::vector<rough_echo> strong;
    double share = 0;
    for (const rough_echo& rough : d_rough)
        if (near_in_range(rough.delay) && rough.share > dominant_share / 10) {
            strong.push_back(rough);
            share += rough.share;
        }
    std::vector<outside_echo> echoes;
    for (size_t i = 0; share > dominant_share && i < strong.size(); ++i)
        if (const auto echo = refine(frame, residual, strong[i], true))
            echoes.push_back(*echo);
    return echoes;
}

} // namespace gr::otfs::kernel
