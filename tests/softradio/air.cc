// SPDX-License-Identifier: GPL-3.0-or-later
#include "air.h"

#include <uhd/exception.hpp>

#include <atomic>
#include <filesystem>
#include <sstream>

namespace softradio {
namespace {

namespace kernel = gr::otfs::kernel;
using gr::otfs::target;

//! One channel's number in a list such as 0/-1.5/2. Those beyond its end have the default.
double read_item(const uhd::device_addr_t& args, const char* key, size_t channel, double fallback)
{
    std::istringstream text(args.get(key, ""));
    std::string item;
    for (size_t index = 0; std::getline(text, item, '/'); ++index)
        if (index == channel)
            return std::stod(item);
    return fallback;
}

kernel::impairments read_impairments(const uhd::device_addr_t& args, const settings& settings)
{
    kernel::impairments radio;
    radio.latency_samples = args.cast("latency", 0.0);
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

target read_echo(const uhd::device_addr_t& args, const std::string& key, double place_wavelengths)
{
    target echo{};
    char slash = 0;
    double azimuth_deg = 0;
    std::istringstream text(args[key]);
    if (!(text >> echo.range_m >> slash >> echo.velocity_mps >> slash >> echo.gain_db) ||
        (text >> slash && !(text >> azimuth_deg)))
        throw uhd::value_error(key + " must be RANGE_M/VELOCITY_MPS/GAIN_DB, and then any /DEG");
    echo.phase_rad = 2 * M_PI * place_wavelengths * std::sin(azimuth_deg * M_PI / 180);
    if (key.rfind("walker", 0) == 0)
        echo.body = "walker";
    return echo;
}

} // namespace

size_t count_channels(const uhd::device_addr_t& args)
{
    const auto count = args.cast<size_t>("channels", 1);
    if (count < 1 || count > (args.get("model", "") == "b200" ? 2 : 8))
        throw uhd::value_error("channels must be 1 to 8, and for a b200 1 or 2");
    return count;
}

std::vector<target> read_echoes(const uhd::device_addr_t& args, size_t channel, double carrier_hz)
{
    std::vector<target> echoes{ { 0, 0, args.cast("leakage_db", -6.0) } };
    const bool is_split = args.has_key("splitter") && std::filesystem::exists(args["splitter"]);
    if (!is_split) {
        const double wavelength_m = 299792458 / carrier_hz;
        const double place_m =
            read_item(args, "positions_m", channel, double(channel) * wavelength_m / 2);
        echoes[0].phase_rad =
            read_item(args, "leakage_phase_deg", channel, 110.0 * double(channel)) * M_PI / 180;
        for (const auto& key : args.keys())
            if (key.rfind("echo", 0) == 0 || key.rfind("walker", 0) == 0)
                echoes.push_back(read_echo(args, key, place_m / wavelength_m));
    }
    for (target& echo : echoes) {
        echo.gain_db += read_item(args, "channel_gain_db", channel, 0);
        echo.phase_rad += read_item(args, "channel_phase_deg", channel, 0) * M_PI / 180;
    }
    return echoes;
}

// Each channel is an emulator of one antenna, so that the product's arrays are not their own truth.
air::air(const uhd::device_addr_t& args,
         const settings& common,
         const std::vector<settings>& channels)
{
    static std::atomic<int> earlier_starts = 0; // in this process, by any device
    const double slip = earlier_starts++ * args.cast("restart_slip", 0.0);
    constexpr int bins = 256;
    const gr::otfs::frame frame(bins, bins, common.rx_rate_hz / bins, common.rx_lo_hz, "frame", 0);
    const auto delay = [&](size_t channel) { return read_item(args, "channel_delay", channel, 0); };
    for (size_t channel = 0; channel < channels.size(); ++channel) {
        settings own = common;
        own.rx_gain_db = channels[channel].rx_gain_db;
        kernel::impairments radio = read_impairments(args, own);
        radio.latency_samples += slip + delay(channel);
        radio.seed += channel << 32;
        std::vector<target> echoes = read_echoes(args, channel, common.rx_lo_hz);
        if (channels[channel].rx_lo_hz != common.rx_lo_hz || args.cast("dead", -1) == int(channel))
            echoes.clear();
        d_paths.emplace_back(frame, kernel::scene(frame, echoes, {}, false, 1, 0), radio);
        d_gains.push_back(std::polar(1.f, float(channels[channel].rx_phase_rad)));
        d_underflows = radio.underflows();
        if (delay(channel) < delay(d_earliest))
            d_earliest = channel;
    }
}

void air::push(const cfloat* sent, int64_t count)
{
    d_pushed += count;
    for (auto& path : d_paths)
        path.push(sent, count);
}

void air::push_silence(int64_t count) { push(std::vector<cfloat>(count).data(), count); }

packet air::pull()
{
    packet rows(d_paths.size(), std::vector<cfloat>(packet_len));
    const int count = d_paths[d_earliest].pull(rows[d_earliest].data(), packet_len);
    if (count == 0)
        return {};
    for (size_t channel = 0; channel < rows.size(); ++channel) {
        rows[channel].resize(count);
        if (channel != d_earliest && d_paths[channel].pull(rows[channel].data(), count) != count)
            throw uhd::assertion_error("the software radio's channels are out of step");
        for (cfloat& sample : rows[channel])
            sample *= d_gains[channel];
    }
    return rows;
}

void air::slip(int64_t count)
{
    for (auto& path : d_paths)
        path.slip(count);
}

void air::change_gain(size_t channel, double step_db, double step_rad)
{
    d_gains[channel] *= std::polar(float(std::pow(10, step_db / 20)), float(step_rad));
}

} // namespace softradio
