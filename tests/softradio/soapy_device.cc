// SPDX-License-Identifier: GPL-3.0-or-later
// Presents the software radio to SoapySDR, as `driver=softradio`. Like a Pluto it starts its
// streams when they are activated, and says nothing of samples that it did not send.

#include "radio.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>

namespace softradio {
namespace {

using names = std::vector<std::string>;
using SoapySDR::Kwargs;
using SoapySDR::RangeList;
using SoapySDR::Stream;

class soapy_device : public SoapySDR::Device
{
public:
    explicit soapy_device(const Kwargs& args) : d_args(args), d_radio(d_args)
    {
        for (const int way : { SOAPY_SDR_TX, SOAPY_SDR_RX }) // as its last user left it
            for (size_t channel = 0; channel < d_radio.channels(); ++channel)
                d_radio.set(gain_of(way), 10, channel);
    }

    std::string getDriverKey() const override { return "softradio"; }
    std::string getHardwareKey() const override { return "softradio"; }
    Kwargs getHardwareInfo() const override { return { { "serial", d_args.get("serial", "0") } }; }
    size_t getNumChannels(int way) const override
    {
        return way == SOAPY_SDR_RX ? d_radio.channels() : d_args.cast("transmitter", true);
    }
    bool getFullDuplex(int, size_t) const override { return d_args.cast("full_duplex", true); }
    bool hasHardwareTime(const std::string&) const override
    {
        return d_args.cast("hardware_time", false);
    }

    names listAntennas(int way, size_t) const override
    {
        return { way == SOAPY_SDR_RX ? "RX" : "TX" };
    }
    names listSensors(int, size_t) const override { return { "lo_locked" }; }
    std::string readSensor(int, size_t, const std::string&) const override
    {
        return d_radio.is_lo_locked() ? "true" : "false";
    }

    bool hasGainMode(int way, size_t) const override { return way == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool automatic) override { d_has_agc = automatic; }
    bool getGainMode(int, size_t) const override { return d_has_agc; }
    SoapySDR::Range getGainRange(int, size_t) const override { return { 0, 31.5 }; }
    void setGain(int way, size_t channel, double gain_db) override
    {
        if (way == SOAPY_SDR_TX || !d_has_agc)
            d_radio.set(gain_of(way), gain_db, channel);
    }
    double getGain(int way, size_t channel) const override
    {
        return d_radio.get(gain_of(way), channel);
    }

    names listFrequencies(int, size_t) const override { return { "RF" }; }
    RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return { { 70e6, 6e9 } };
    }
    void
    setFrequency(int way, size_t channel, const std::string&, double hz, const Kwargs&) override
    {
        d_radio.set(lo_of(way), std::clamp(hz, 70e6, 6e9), channel);
    }
    double getFrequency(int way, size_t channel, const std::string&) const override
    {
        return d_radio.get(lo_of(way), channel);
    }

    RangeList getSampleRateRange(int, size_t) const override
    {
        return { { d_args.cast("min_rate", 100e3), d_args.cast("max_rate", 61.44e6) } };
    }
    void setSampleRate(int way, size_t channel, double rate_hz) override
    {
        d_radio.set(rate_of(way), rate_hz, channel);
    }
    double getSampleRate(int way, size_t channel) const override
    {
        return d_radio.get(rate_of(way), channel);
    }

    RangeList getBandwidthRange(int, size_t) const override { return { { 200e3, 56e6 } }; }
    void setBandwidth(int way, size_t, double hz) override { d_bandwidth_hz[way] = hz; }
    double getBandwidth(int way, size_t) const override { return d_bandwidth_hz[way]; }

    Stream* setupStream(int way,
                        const std::string& format,
                        const std::vector<size_t>& channels,
                        const Kwargs&) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::invalid_argument("the software radio streams CF32 only");
        if (way == SOAPY_SDR_RX && !channels.empty())
            d_rx_channels = channels;
        return reinterpret_cast<Stream*>(&d_ways[way]);
    }
    size_t getStreamMTU(Stream*) const override { return packet_len; }
    int activateStream(Stream* stream, int, long long, size_t) override
    {
        return switch_stream(stream, true);
    }
    int deactivateStream(Stream* stream, int, long long) override
    {
        return switch_stream(stream, false);
    }

    int readStream(Stream*,
                   void* const* buffers,
                   size_t max_count,
                   int& flags,
                   long long& time_ns,
                   long timeout_us) override
    {
        uhd::rx_metadata_t metadata;
        const size_t count =
            d_radio.receive(d_rx_channels, buffers, max_count, metadata, 1e-6 * double(timeout_us));
        if (metadata.error_code == uhd::rx_metadata_t::ERROR_CODE_OVERFLOW)
            return SOAPY_SDR_OVERFLOW;
        if (count == 0)
            return SOAPY_SDR_TIMEOUT;
        if (hasHardwareTime("")) {
            flags |= SOAPY_SDR_HAS_TIME;
            time_ns = metadata.time_spec.to_ticks(1e9);
        }
        // A filter that is narrower than the signal is not modelled, only made to show.
        if (std::min(d_bandwidth_hz[0], d_bandwidth_hz[1]) < getSampleRate(SOAPY_SDR_RX, 0) / 2)
            for (size_t index = 0; index < d_rx_channels.size(); ++index)
                std::fill_n(static_cast<cfloat*>(buffers[index]), count, 0);
        return int(count);
    }

    int writeStream(Stream*,
                    const void* const* buffers,
                    size_t count,
                    int&,
                    long long,
                    long timeout_us) override
    {
        const auto* in = static_cast<const cfloat*>(buffers[0]);
        return int(d_radio.send(in, count, {}, 1e-6 * double(timeout_us)));
    }

private:
    using field = double settings::*;
    static field pick(int way, field rx, field tx) { return way == SOAPY_SDR_RX ? rx : tx; }
    static field gain_of(int way)
    {
        return pick(way, &settings::rx_gain_db, &settings::tx_gain_db);
    }
    static field lo_of(int way) { return pick(way, &settings::rx_lo_hz, &settings::tx_lo_hz); }
    static field rate_of(int way)
    {
        return pick(way, &settings::rx_rate_hz, &settings::tx_rate_hz);
    }

    int switch_stream(Stream* stream, bool is_on)
    {
        if (*reinterpret_cast<int*>(stream) == SOAPY_SDR_RX) {
            using command = uhd::stream_cmd_t;
            d_radio.command(command(is_on ? command::STREAM_MODE_START_CONTINUOUS
                                          : command::STREAM_MODE_STOP_CONTINUOUS));
        } else {
            uhd::tx_metadata_t metadata;
            metadata.start_of_burst = is_on;
            metadata.end_of_burst = !is_on;
            d_radio.send(nullptr, 0, metadata, 0);
        }
        return 0;
    }

    const uhd::device_addr_t d_args;
    mutable radio d_radio;
    int d_ways[2] = { SOAPY_SDR_TX, SOAPY_SDR_RX }; // Their addresses are the streams' handles.
    double d_bandwidth_hz[2] = { 200e3, 200e3 };
    std::vector<size_t> d_rx_channels{ 0 };
    bool d_has_agc = true;
};

SoapySDR::KwargsList find(const Kwargs& hint)
{
    const auto driver = hint.find("driver");
    if (driver == hint.end() || driver->second != "softradio")
        return {};
    return { hint };
}

const SoapySDR::Registry registry(
    "softradio",
    &find,
    [](const Kwargs& args) -> SoapySDR::Device* { return new soapy_device(args); },
    SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace softradio
