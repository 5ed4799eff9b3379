// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/emulator/impairments.h"
#include "kernel/check.h"
#include "kernel/dsp/matrix_ops.h"
#include "kernel/dsp/random.h"
#include "kernel/emulator/low_pass.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

// A fractional latency on a full-band signal needs a filter this long to be 43 dB clean.
constexpr int reach = 4096;
constexpr int fft_len = 8 * reach;
constexpr int block_len = fft_len - 2 * reach;
constexpr int ripple_periods = 3;
// Where the other transmitters stand.
constexpr double tone_azimuth_deg = 35;
constexpr double burst_azimuth_deg = -25;

double radians(double degrees) { return degrees * pi / 180; }

//! The passband and the latency's fraction, cut to the filter's reach. Empty if it changes nothing.
samples passband_response(const impairments& radio, fft& forward, fft& inverse)
{
    const double fraction = radio.latency_samples - std::floor(radio.latency_samples);
    if (fraction == 0 && radio.rolloff_db == 0 && radio.ripple_db == 0 && radio.filter.empty())
        return {};
    const low_pass filter(radio.filter, radio.filter_bandwidth);
    for (int bin = -fft_len / 2; bin < fft_len / 2; ++bin) {
        const double cycles = double(bin) / fft_len;
        const double ripple_db = radio.ripple_db / 2 * turn(ripple_periods * cycles).real();
        const double gain = std::sqrt(from_db(ripple_db - radio.rolloff_db * 4 * cycles * cycles));
        inverse.in()[wrap(bin, fft_len)] =
            cfloat(gain / fft_len / fft_len * turn(-cycles * fraction) * filter(cycles));
    }
    std::copy_n(inverse.run(), fft_len, forward.in());
    std::fill(forward.in() + reach + 1, forward.in() + fft_len - reach, 0);
    const cfloat* response = forward.run();
    return { response, response + fft_len };
}

// Rapp's model of a solid-state amplifier, with a smoothness of 2.
void compress(cfloat* signal, int64_t count, double saturation_power)
{
    for (int64_t i = 0; i < count; ++i) {
        const double drive = std::norm(cdouble(signal[i])) / saturation_power;
        signal[i] /= float(std::sqrt(std::sqrt(1 + drive * drive)));
    }
}

} // namespace

bool gap_schedule::contains(int64_t position) const
{
    return period > 0 && position >= first && (position - first) % period < len;
}

int64_t gap_schedule::next_edge(int64_t position) const
{
    if (period <= 0)
        return INT64_MAX;
    if (position < first)
        return first;
    const int64_t start = position - (position - first) % period;
    return start + (contains(position) ? len : period);
}

impaired_radio::impaired_radio(const frame& frame, scene echoes, const impairments& impairments)
    : d_impairments(impairments),
      d_echoes(std::move(echoes)),
      d_air(frame),
      d_carrier_cycles(impairments.carrier_offset_hz / frame.sample_rate_hz()),
      d_rate_hz(frame.sample_rate_hz()),
      d_silence(int64_t(within("latency_samples", impairments.latency_samples, 0, 1 << 30))),
      d_window_len(reach),
      d_phase_memory(std::exp(-2 * pi * impairments.phase_noise_corner_hz / frame.sample_rate_hz()))
{
    const double nyquist_hz = frame.sample_rate_hz() / 2;
    within("carrier_offset_hz", impairments.carrier_offset_hz, -nyquist_hz, nyquist_hz);
    within("sample_clock_ppm", impairments.sample_clock_ppm, -1000, 1000);
    if (impairments.tone_db)
        within("tone_hz", impairments.tone_hz, -nyquist_hz, nyquist_hz);
    within("burst_s", impairments.burst_s, 1e-7, 10);
    within("burst_duty", impairments.burst_duty, 1e-4, 1);
    within("adc_bits", impairments.adc_bits, 0, 24);
    within("gap_samples", impairments.gap_samples, 1, 1 << 30);
    for (const int64_t period : { impairments.overflow_period, impairments.underflow_period })
        if (period != 0 && period <= impairments.gap_samples)
            refuse("overflows and underflows must come further apart than gap_samples");

    for (int antenna = 0; antenna < d_echoes.antennas().size(); ++antenna)
        d_chains.push_back(
            { {}, { fft_len, direction::forward }, { fft_len, direction::inverse } });
    d_response = passband_response(impairments, d_chains[0].forward, d_chains[0].inverse);
    for (auto& chain : d_chains) {
        std::fill_n(chain.forward.in(), fft_len, 0);
        if (impairments.sample_clock_ppm != 0)
            chain.drift.emplace(impairments.sample_clock_ppm);
    }
}

void impaired_radio::push(const cfloat* sent, int64_t count)
{
    if (d_sent_used >= backlog()) {
        d_sent.erase(d_sent.begin(), d_sent.begin() + d_sent_used);
        d_sent_used = 0;
    }
    const gap_schedule underflows = d_impairments.underflows();
    while (count > 0) {
        const int64_t step = std::min(count, underflows.next_edge(d_pushed) - d_pushed);
        if (underflows.contains(d_pushed))
            d_sent.insert(d_sent.end(), step, 0);
        else
            d_sent.insert(d_sent.end(), sent, sent + step);
        if (const auto& saturation_db = d_impairments.saturation_db)
            compress(d_sent.data() + d_sent.size() - step, step, from_db(*saturation_db));
        sent += step;
        count -= step;
        d_pushed += step;
    }
}

int impaired_radio::pull(const antenna_rows& received, int max_count)
{
    const gap_schedule overflows = d_impairments.overflows();
    while (true) {
        if (d_position == d_rendered) {
            if (!fill_window())
                return 0;
            render_block();
        }
        const int64_t count = std::min(d_rendered, overflows.next_edge(d_position)) - d_position;
        if (!overflows.contains(d_position)) {
            const auto given = static_cast<int>(std::min<int64_t>(count, max_count));
            for (int i = 0; i < antennas(); ++i)
                std::copy_n(
                    d_blocks[i] + block_len - (d_rendered - d_position), given, received[i]);
            d_position += given;
            return given;
        }
        d_position += count;
    }
}

int impaired_radio::pull_echoes(const antenna_rows& out, int max_count)
{
    while (!d_air.ready() && backlog() > 0) {
        const auto count = static_cast<int>(std::min<int64_t>(d_air.room(), backlog()));
        d_air.push(d_sent.data() + d_sent_used, count);
        d_sent_used += count;
    }
    return d_air.pull(d_echoes, out, max_count);
}

//! The echoes on the receiver's clock. Returns 0 if they need more input.
int impaired_radio::pull_sampled(const antenna_rows& out, int max_count)
{
    if (!d_chains[0].drift)
        return pull_echoes(out, max_count);
    while (true) {
        // All the antennas' resamplers move in step.
        int count = 0;
        antenna_rows tails;
        for (int i = 0; i < antennas(); ++i) {
            count = d_chains[i].drift->pull(out[i], max_count);
            tails[i] = d_chains[i].drift->tail();
        }
        if (count > 0)
            return count;
        count = pull_echoes(tails, d_chains[0].drift->room());
        if (count == 0)
            return 0;
        for (auto& chain : d_chains)
            chain.drift->pushed(count);
    }
}

bool impaired_radio::fill_window()
{
    while (d_window_len < fft_len) {
        antenna_rows ends;
        for (int i = 0; i < antennas(); ++i)
            ends[i] = d_chains[i].forward.in() + d_window_len;
        const int room = fft_len - d_window_len;
        if (d_silence > 0) {
            const auto count = static_cast<int>(std::min<int64_t>(room, d_silence));
            for (int i = 0; i < antennas(); ++i)
                std::fill_n(ends[i], count, 0);
            d_silence -= count;
            d_window_len += count;
        } else if (const int count = pull_sampled(ends, room)) {
            d_window_len += count;
        } else {
            return false;
        }
    }
    return true;
}

//! Passes a full window through the passband, and returns the block that it gives.
cfloat* impaired_radio::filter(chain& chain) const
{
    cfloat* block = chain.inverse.in();
    if (d_response.empty()) {
        std::copy_n(chain.forward.in() + reach, block_len, block);
    } else {
        volk_32fc_x2_multiply_32fc(block, chain.forward.run(), d_response.data(), fft_len);
        block = chain.inverse.run() + reach;
    }
    std::copy_n(chain.forward.in() + block_len, 2 * reach, chain.forward.in());
    return block;
}

void impaired_radio::render_block()
{
    for (int i = 0; i < antennas(); ++i) {
        d_blocks[i] = filter(d_chains[i]);
        if (d_carrier_cycles != 0)
            shift_carrier(d_blocks[i]);
    }
    d_window_len = 2 * reach;

    if (d_impairments.phase_noise_deg > 0)
        add_phase_noise();
    if (d_impairments.tone_db)
        add_tone();
    if (d_impairments.burst_db)
        add_bursts();
    for (int i = 0; i < antennas(); ++i) {
        const uint64_t seed = antenna_seed(d_impairments.seed, i);
        add_noise(d_blocks[i], block_len, d_impairments.noise_power, seed, d_rendered);
        convert(i);
    }
    d_rendered += block_len;
}

void impaired_radio::shift_carrier(cfloat* signal) const
{
    const cdouble step = turn(d_carrier_cycles);
    cdouble phase = turn(d_carrier_cycles * double(d_rendered));
    for (int i = 0; i < block_len; ++i, phase *= step)
        signal[i] *= cfloat(phase);
}

void impaired_radio::add_phase_noise()
{
    const double variance = std::pow(radians(d_impairments.phase_noise_deg), 2);
    const double step_variance = variance * (1 - d_phase_memory * d_phase_memory);
    // I and Q of one complex value are two independent steps.
    samples steps(block_len / 2);
    add_noise(steps.data(), block_len / 2, 2 * step_variance, ~d_impairments.seed, d_rendered / 2);
    const auto* step_rad = reinterpret_cast<const float*>(steps.data());
    for (int i = 0; i < block_len; ++i) {
        d_phase_rad = d_phase_memory * d_phase_rad + step_rad[i];
        const cfloat phase = std::polar(1.0F, static_cast<float>(d_phase_rad));
        for (int antenna = 0; antenna < antennas(); ++antenna)
            d_blocks[antenna][i] *= phase;
    }
}

void impaired_radio::add_tone() const
{
    const double cycles = d_impairments.tone_hz / d_rate_hz;
    const cdouble step = turn(cycles);
    const cdouble first =
        std::sqrt(from_db(*d_impairments.tone_db)) * turn(cycles * double(d_rendered));
    const auto heard = d_echoes.antennas().steer(std::sin(radians(tone_azimuth_deg)));
    for (int antenna = 0; antenna < antennas(); ++antenna) {
        cfloat* signal = d_blocks[antenna];
        cdouble tone = first * heard[antenna];
        for (int i = 0; i < block_len; ++i, tone *= step)
            signal[i] += cfloat(tone);
    }
}

// Each period has one burst, at a random place in it.
void impaired_radio::add_bursts() const
{
    const impairments& radio = d_impairments;
    const uint64_t seed = radio.seed ^ 0x5555555555555555;
    const random_words places(seed, random_words::scene);
    const int64_t len = std::max<int64_t>(std::llround(radio.burst_s * d_rate_hz), 1);
    const int64_t period = std::llround(double(len) / radio.burst_duty),
                  end = d_rendered + block_len;
    const auto heard = d_echoes.antennas().steer(std::sin(radians(burst_azimuth_deg)));
    samples burst;
    for (int64_t index = d_rendered / period; index * period < end; ++index) {
        const int64_t start =
            index * period + int64_t(places.uniform(index) * double(period - len));
        const int64_t first = std::max(start, d_rendered),
                      count = std::min(start + len, end) - first;
        if (count <= 0)
            continue;
        burst.assign(count, 0);
        add_noise(burst.data(), int(count), from_db(*radio.burst_db), seed, first);
        for (int i = 0; i < antennas(); ++i)
            add_scaled(
                d_blocks[i] + (first - d_rendered), burst.data(), cfloat(heard[i]), int(count));
    }
}

void impaired_radio::convert(int antenna) const
{
    cfloat* signal = d_blocks[antenna];
    const impairments& radio = d_impairments;
    const double gain = std::sqrt(from_db(radio.gain_db));
    const cfloat dc(gain * std::sqrt(radio.dc_power) * turn((1 + 3.0 * antenna) / 8));
    // The Q branch looks along an axis that is a little too long and not quite upright.
    const cfloat q_axis(
        std::polar(gain * std::sqrt(from_db(radio.iq_gain_db)), radians(radio.iq_phase_deg)));
    for (int i = 0; i < block_len; ++i)
        signal[i] = cfloat(float(gain) * signal[i].real(), (q_axis * signal[i]).imag()) + dc;

    if (radio.adc_bits == 0)
        return;
    const float full_scale = std::ldexp(1.0F, radio.adc_bits - 1);
    auto* values = reinterpret_cast<float*>(signal);
    for (int i = 0; i < 2 * block_len; ++i)
        values[i] = std::rint(std::clamp(values[i], -1.0F, 1.0F) * full_scale) / full_scale;
}

} // namespace gr::otfs::kernel
