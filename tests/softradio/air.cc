// SPDX-License-Identifier: GPL-3.0-or-later
#include "air.h"

#include <uhd/exception.hpp>

#include <atomic>
#include <sstream>

namespace softradio {
namespace {

namespace kernel = gr::otfs::kernel;
using gr::otfs::target;

kernel::impairments read_impairments(const uhd::device_addr_t& args, const settings& settings)
{
    static std::atomic<int> earlier_starts = 0; // in this process, by any device
    kernel::impairments radio;
    radio.latency_samples =
        args.cast("latency", 0.0) + earlier_starts++ * args.cast("restart_slip", 0.0);
    radio.rolloff_db = args.cast("rolloff_db", 0.0);
    radio.ripple_db = args.cast("ripple_db", 0.0);
    radio.filter = args.get("filter", "");
    radio.sample_clock_ppm = args.cast("clock_ppm", 0.0);
    radio.carrier_offset_hz = args.cast("carrier_offset_hz", 0.0);
    radio.noise_power = kernel::from_db(args.cast("noise_dbfs", -62.0));
    radio.dc_power = kernel::from_db(args.cast("dc_dbfs", -300.0));
    radio.iq_gain_db = args.cast("iq_gain_db", 0.0);
    radio.iq_phase_deg = args.cast("iq_phase_deg", 0.0);
    radio.phase_noise_deg = args.cast("phase_noise_deg", 0.0);
    radio.phase_noise_corner_hz = args.cast("phase_noise_corner_hz", 100e3);
    const auto level = [&](const char* key) {
        return args.has_key(key) ? std::optional(args.cast(key, 0.0)) : std::nullopt;
    };
    // The transmit gain drives the amplifier, though it is applied with the receive gain.
    if (const auto saturation_dbfs = level("saturation_dbfs"))
        radio.saturation_db = *saturation_dbfs - settings.tx_gain_db;
    radio.tone_db = level("tone_dbfs");
    radio.tone_hz = args.cast("tone_hz", radio.tone_hz);
    radio.burst_db = level("burst_dbfs");
    radio.burst_s = args.cast("burst_s", radio.burst_s);
    radio.burst_duty = args.cast("burst_duty", radio.burst_duty);
    radio.gain_db = settings.tx_gain_db + settings.rx_gain_db;
    radio.adc_bits = args.cast("adc_bits", 12);
    radio.overflow_period = args.cast<int64_t>("overflow_period", 0);
    radio.underflow_period = args.cast<int64_t>("underflow_period", 0);
    radio.gap_samples = args.cast<int64_t>("gap", packet_len);
    radio.seed = args.cast<uint64_t>("seed", 0);
    return radio;
}

kernel::impaired_radio make_path(const uhd::device_addr_t& args,
                                 const settings& settings,
                                 const kernel::impairments& impairments)
{
    constexpr int bins = 256;
    const gr::otfs::frame frame(
        bins, bins, settings.rx_rate_hz / bins, settings.rx_lo_hz, "frame", 0);
    return { frame, kernel::scene(frame, read_echoes(args), {}, false, 1, 0), impairments };
}

} // namespace

std::vector<target> read_echoes(const uhd::device_addr_t& args)
{
    std::vector<target> echoes{ { 0, 0, args.cast("leakage_db", -6.0) } };
    for (const auto& key : args.keys()) {
        if (key.rfind("echo", 0) != 0)
            continue;
        target& echo = echoes.emplace_back();
        char slash = 0;
        std::istringstream text(args[key]);
        if (!(text >> echo.range_m >> slash >> echo.velocity_mps >> slash >> echo.gain_db))
            throw uhd::value_error(key + " must be RANGE_M/VELOCITY_MPS/GAIN_DB");
    }
    return echoes;
}

air::air(const uhd::device_addr_t& args, const settings& settings)
    : d_impairments(read_impairments(args, settings)),
      d_path(make_path(args, settings, d_impairments))
{
}

void air::push(const cfloat* sent, int64_t count)
{
    d_pushed += count;
    d_path.push(sent, count);
}

void air::push_silence(int64_t count) { push(std::vector<cfloat>(count).data(), count); }

std::vector<cfloat> air::pull()
{
    std::vector<cfloat> packet(packet_len);
    packet.resize(d_path.pull(packet.data(), packet_len));
    for (cfloat& sample : packet)
        sample *= d_gain;
    return packet;
}

void air::change_gain(double step_db) { d_gain *= float(std::pow(10, step_db / 20)); }

} // namespace softradio
