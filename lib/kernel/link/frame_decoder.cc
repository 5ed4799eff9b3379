// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/frame_decoder.h"
#include "kernel/check.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int max_rounds = 5;
// In a deep fade the likelihood curves more than on average, so a whole step would overshoot.
constexpr float blind_step_share = 0.6F;
constexpr float most_gain_of_a_round = 2.5F; // in SINR
constexpr float pilot_threshold = 22;        // Noise alone passes it in under one frame in 10^6.
constexpr float least_noise = 1e-6F;         // of the received power
constexpr float model_error = 1e-3F;         // what the equaliser's own approximations leave
constexpr float data_power = 1 - frame_format::pilot_power;

} // namespace

frame_decoder::frame_decoder(const frame& frame)
    : d_frame(frame),
      d_blocks(frame),
      d_modem(frame),
      d_channel(frame.frame_len()),
      d_estimator(d_channel.hops()),
      d_equaliser(d_channel.len()),
      d_score(d_channel.hops()),
      d_received(d_channel.len()),
      d_known(d_channel.len()),
      d_residual(d_channel.len()),
      d_known_grid(frame.grid_len()),
      d_signal(d_channel.len()),
      d_symbols(frame.grid_len())
{
    take_feedback(); // With none yet, that is the pilot alone.
    d_pilot = d_known.parts;
    d_pilot_energy = d_known_energy;
}

void frame_decoder::forget()
{
    d_estimator.forget();
    d_noise_power = d_decoded_noise_power = 0;
}

bool frame_decoder::load(span<const cfloat> received)
{
    const int len = d_frame.frame_len() + 2 * margin;
    if (received.size() != len)
        refuse("a frame with its margins has ", len, " samples, not ", received.size());
    d_rounds = 0;
    d_blocks.start_frame();
    d_received_power = energy(received.data(), len) / len;
    if (!std::isnormal(float(d_received_power)))
        return false;
    split(d_received.at(-margin), received.data(), len, float(1 / std::sqrt(d_received_power)));
    d_known.parts = d_pilot;
    d_known_energy = d_pilot_energy;
    return true;
}

void frame_decoder::take_feedback()
{
    d_blocks.format().add_pilot(d_blocks.feedback().data(), d_known_grid.data());
    d_modem.modulate(d_known_grid.data(), d_signal.data());
    split(d_known.at(0), d_signal.data(), d_frame.frame_len());
    d_known_energy = float(energy(d_signal.data(), d_frame.frame_len()));
}

float frame_decoder::unknown_power() const { return data_power * d_blocks.feedback_error(); }

float frame_decoder::residual_power()
{
    // The frame's ends also hold its neighbours, which are not known.
    const int len = d_frame.frame_len() - 2 * tap_row::count;
    return std::max(float(energy(d_residual.at(tap_row::count), len) / len), least_noise);
}

void frame_decoder::fit_known()
{
    // The known signal is nearly white, so one correlation is nearly the least-squares step.
    correlate_hops(d_residual, d_known, d_score.gradients);
    d_score.curvature = d_known_energy;
    d_score.variance = residual_power() / d_known_energy;
    d_estimator.refine(d_score, 1, d_channel);
    d_channel.subtract(d_received, d_known, d_residual);

    // The noise is what the unknown data does not explain of the residual. That is a difference of
    // two powers, so the last decoded value stands unless it lies outside the difference's
    // uncertainty.
    const float data = unknown_power() * (d_channel.gain() + d_estimator.error_power());
    const float doubt = 4 * data * std::sqrt(2 * d_score.variance);
    d_measured_noise = residual_power() - data;
    const float past =
        d_decoded_noise_power > 0 ? float(d_decoded_noise_power / d_received_power) : doubt / 8;
    d_noise = std::clamp(past, d_measured_noise - doubt, d_measured_noise + doubt);
    d_noise = std::max(d_noise, least_noise);
}

void frame_decoder::fit_unknown_too()
{
    const float unknown = std::max(unknown_power(), model_error);
    const float ratio = (d_noise + d_estimator.error_power() + model_error) / unknown;
    d_equaliser.score(d_channel, d_residual, d_known, unknown, ratio, d_score);
    d_estimator.refine(d_score, blind_step_share, d_channel);
    d_channel.subtract(d_received, d_known, d_residual);
}

void frame_decoder::equalise(float noise_power)
{
    const float unknown = std::max(unknown_power(), model_error);
    const float ratio = (noise_power + model_error) / unknown;
    const float gain =
        std::max(d_equaliser.run(d_channel, d_residual, ratio, d_signal.data()), least_noise);
    d_modem.demodulate(d_signal.data(), d_symbols.data());
    const float scale = 1 / (gain * std::sqrt(data_power));
    const samples& known = d_blocks.feedback();
    for (size_t cell = 0; cell < known.size(); ++cell)
        d_symbols[cell] = known[cell] + scale * d_symbols[cell];
    d_symbol_noise = std::max((1 / gain - 1) * unknown / data_power, least_noise);
}

bool frame_decoder::is_worth_a_round() const
{
    // Only the first new estimate of the channel gains much, and no code beats Shannon's limit.
    const float sinr = (d_rounds == 1 ? most_gain_of_a_round : 1) / d_symbol_noise;
    return d_rounds < max_rounds && std::log2(1 + sinr) > d_blocks.bits_per_symbol();
}

// Returns whether it left the channel unrefitted, as `refit` allows when the first round passes.
bool frame_decoder::run_rounds(bool estimating, bool refit)
{
    while (true) {
        equalise(d_noise + (estimating ? d_estimator.error_power() : 0));
        d_blocks.decode(d_symbols.data(), d_symbol_noise);
        ++d_rounds;
        if (!d_blocks.header() || !(d_blocks.complete() || is_worth_a_round()))
            return false;
        if (!refit && d_rounds == 1 && d_blocks.complete()) {
            d_blocks.format().add_pilot(d_blocks.feedback().data(), d_known_grid.data());
            return true;
        }
        take_feedback();
        d_channel.subtract(d_received, d_known, d_residual);
        if (d_blocks.complete())
            return false;
        if (estimating)
            fit_unknown_too();
    }
}

bool frame_decoder::sound(span<const cfloat> received)
{
    if (!load(received))
        return false;
    d_estimator.start_frame();
    d_residual.parts = d_received.parts;
    fit_known();
    return d_estimator.peak_snr() > pilot_threshold;
}

bool frame_decoder::decode(span<const cfloat> received, bool refit)
{
    if (!sound(received))
        return false;
    if (run_rounds(true, refit))
        return true;
    if (d_blocks.complete())
        fit_known();
    d_estimator.learn();
    // A frame that failed measures the noise only roughly.
    const double measured = std::max(d_measured_noise, least_noise) * d_received_power;
    const double trust = d_blocks.complete() || d_noise_power == 0 ? 1 : 0.125;
    d_noise_power += trust * (measured - d_noise_power);
    if (d_blocks.complete())
        d_decoded_noise_power = d_noise_power;
    return true;
}

bool frame_decoder::decode(span<const cfloat> received, span<const cfloat> taps, double noise_power)
{
    const auto knots = std::ptrdiff_t(d_channel.knots.size());
    if (taps.size() != knots * tap_row::count)
        refuse("a channel has ", knots, " knots of ", tap_row::count, " taps");
    if (!load(received))
        return false;
    const auto scale = float(1 / std::sqrt(d_received_power));
    for (int knot = 0; knot < knots; ++knot)
        for (int tap = 0; tap < tap_row::count; ++tap)
            d_channel.knots[knot].set(tap, scale * taps[knot * tap_row::count + tap]);
    d_noise_power = noise_power;
    d_noise = float(noise_power / d_received_power);
    d_channel.subtract(d_received, d_known, d_residual);
    run_rounds(false);
    return true;
}

} // namespace gr::otfs::kernel
