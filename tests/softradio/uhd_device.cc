// SPDX-License-Identifier: GPL-3.0-or-later
// Presents the software radio to UHD as a USRP, found by `type=softradio`.

#include "radio.h"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>
#include <uhd/version.hpp>

#include <algorithm>

namespace softradio {
namespace {

using names = std::vector<std::string>;

constexpr double b210_two_channel_clock_hz = 30.72e6;

bool is_b200(const uhd::device_addr_t& args) { return args.get("model", "") == "b200"; }

class receiver : public uhd::rx_streamer
{
public:
    receiver(std::shared_ptr<radio> radio, std::vector<size_t> channels)
        : d_radio(std::move(radio)), d_channels(std::move(channels))
    {
    }

    size_t get_num_channels() const override { return d_channels.size(); }
    size_t get_max_num_samps() const override { return packet_len; }
    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        if (d_channels.size() > 1 && command.stream_now &&
            command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS)
            throw uhd::runtime_error("several channels keep in step only from a timed start");
        d_radio->command(command);
    }
    size_t recv(const buffs_type& buffers,
                size_t count,
                uhd::rx_metadata_t& metadata,
                double timeout_s,
                bool) override
    {
        return d_radio->receive(d_channels, &buffers[0], count, metadata, timeout_s);
    }
#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) override {}
#endif

private:
    std::shared_ptr<radio> d_radio;
    std::vector<size_t> d_channels;
};

class transmitter : public uhd::tx_streamer
{
public:
    transmitter(std::shared_ptr<radio> radio, size_t channels)
        : d_radio(std::move(radio)), d_channels(channels)
    {
    }

    size_t get_num_channels() const override { return d_channels; }
    size_t get_max_num_samps() const override { return packet_len; }
    bool recv_async_msg(uhd::async_metadata_t& event, double timeout_s) override
    {
        return d_radio->next_event(event, timeout_s);
    }
    size_t send(const buffs_type& buffers,
                size_t count,
                const uhd::tx_metadata_t& metadata,
                double timeout_s) override
    {
        for (size_t spare = 1; spare < d_channels && count > 0; ++spare)
            d_radio->send_spare(static_cast<const cfloat*>(buffers[spare]), count);
        return d_radio->send(static_cast<const cfloat*>(buffers[0]), count, metadata, timeout_s);
    }
#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) override {}
#endif

private:
    std::shared_ptr<radio> d_radio;
    size_t d_channels;
};

//! Where one direction's setters land.
struct direction {
    std::string name;
    double settings::*rate_hz;
    double settings::*lo_hz;
    double settings::*gain_db;
    names antennas;
};

class device : public uhd::device
{
public:
    explicit device(const uhd::device_addr_t& args)
        : d_radio(std::make_shared<radio>(args)),
          d_clock_hz(args.cast("master_clock_rate", 200e6)),
          d_max_decimation(args.cast("max_decimation", 512.0)),
          d_is_b200(is_b200(args)),
          d_clock_follows_rate(is_b200(args) && !args.has_key("master_clock_rate"))
    {
        if (!args.cast("images", true))
            throw uhd::io_error("Could not find path for image: usrp_b200_fpga.bin");
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("Software radio");
        add_motherboard(args);
        using s = settings;
        add_direction({ "rx", &s::rx_rate_hz, &s::rx_lo_hz, &s::rx_gain_db, { "RX2", "TX/RX" } });
        add_direction({ "tx", &s::tx_rate_hz, &s::tx_lo_hz, &s::tx_gain_db, { "TX/RX" } });
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        open_stream(args, d_rx_channels);
        return std::make_shared<receiver>(d_radio, args.channels);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        open_stream(args, d_tx_channels);
        return std::make_shared<transmitter>(d_radio, args.channels.size());
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout_s) override
    {
        return d_radio->next_event(event, timeout_s);
    }

private:
    void open_stream(const uhd::stream_args_t& args, size_t& open_channels)
    {
        const std::lock_guard held(d_mutex); // gr-uhd's source and sink start on their own threads.
        if (args.cpu_format != "fc32" || args.channels.empty())
            throw uhd::value_error("the software radio streams fc32, on channels that are named");
        open_channels = args.channels.size();
        if (!d_is_b200)
            return;
        if (d_rx_channels + d_tx_channels == 3)
            throw uhd::runtime_error("a B210 cannot have two channels one way and one the other");
        if (open_channels < 2)
            return;
        const double rate_hz = d_radio->get(&settings::rx_rate_hz, 0);
        if (d_clock_follows_rate && d_clock_hz > b210_two_channel_clock_hz && d_clock_hz > rate_hz)
            d_clock_hz /= 2;
        if (d_clock_hz > b210_two_channel_clock_hz)
            throw uhd::value_error("a B210's master clock is too fast for two channels");
        // It reads its time and writes it to both channels, which loses what passed in between.
        d_radio->set_time(d_radio->time() - 0.01);
    }

    template <class T>
    uhd::property<T>& create(const std::string& path)
    {
        return _tree->create<T>("/mboards/0/" + path);
    }

    void add_choice(const std::string& path, const names& options)
    {
        create<names>(path + "/options").set(options);
        create<std::string>(path + "/value")
            .set_coercer([=](const std::string& choice) {
                if (std::count(options.begin(), options.end(), choice) == 0)
                    throw uhd::value_error(choice + " is no valid " + uhd::fs_path(path).leaf());
                return choice;
            })
            .set(options[0]);
    }

    uhd::property<double>& add_number(const std::string& path, const uhd::meta_range_t& range)
    {
        create<uhd::meta_range_t>(path + "/range").set(range);
        return create<double>(path + "/value").set_coercer([=](double value) {
            return range.clip(value, true);
        });
    }

    void add_motherboard(const uhd::device_addr_t& args)
    {
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = args["serial"];
        create<uhd::usrp::mboard_eeprom_t>("eeprom").set(eeprom);
        create<std::string>("name").set("softradio");
        create<double>("tick_rate").set_publisher([this] { return d_clock_hz; });
        add_choice("clock_source", { "internal", "external" });
        add_choice("time_source", { "internal", "external" });
        create<uhd::sensor_value_t>("sensors/ref_locked")
            .set({ "Ref", args.cast("ref_locked", true), "locked", "unlocked" });
        create<uhd::time_spec_t>("time/now")
            .set_publisher([radio = d_radio] { return radio->time(); })
            .add_coerced_subscriber([radio = d_radio](const auto& time) { radio->set_time(time); });
    }

    double choose_rate(double rate_hz)
    {
        if (d_clock_follows_rate)
            d_clock_hz = rate_hz * std::exp2(std::max(std::floor(std::log2(32e6 / rate_hz)), 0.0));
        return d_clock_hz / std::clamp(std::round(d_clock_hz / rate_hz), 1.0, d_max_decimation);
    }

    void add_direction(const direction& way)
    {
        uhd::usrp::subdev_spec_t frontends;
        for (size_t channel = 0; channel < d_radio->channels(); ++channel) {
            frontends.emplace_back("A", std::to_string(channel));
            add_channel(way, channel);
        }
        create<uhd::usrp::subdev_spec_t>(way.name + "_subdev_spec").set(frontends);
        create<uhd::usrp::dboard_eeprom_t>("dboards/A/" + way.name + "_eeprom").set({});
        create<int>(way.name + "_codecs/A/gains"); // UHD lists this folder.
    }

    void add_channel(const direction& way, size_t channel)
    {
        const auto store = [&](double settings::*field) {
            return [radio = d_radio, field, channel](double value) {
                radio->set(field, value, channel);
            };
        };
        const std::string number = std::to_string(channel) + "/";
        const std::string dsp = way.name + "_dsps/" + number;
        const std::string frontend = "dboards/A/" + way.name + "_frontends/" + number;
        create<double>(dsp + "rate/value")
            .set_coercer([this](double rate_hz) { return choose_rate(rate_hz); })
            .add_coerced_subscriber(store(way.rate_hz))
            .set(1e6);
        create<uhd::meta_range_t>(dsp + "freq/range").set_publisher([this] {
            return uhd::meta_range_t(-d_clock_hz / 2, d_clock_hz / 2);
        });
        create<double>(dsp + "freq/value")
            .set_coercer([this](double shift_hz) { return std::remainder(shift_hz, d_clock_hz); })
            .set(0);
        create<uhd::sensor_value_t>(frontend + "sensors/lo_locked").set_publisher([this] {
            return uhd::sensor_value_t("LO", d_radio->is_lo_locked(), "locked", "unlocked");
        });
        add_number(frontend + "freq", { 70e6, 6e9 })
            .add_coerced_subscriber(store(way.lo_hz))
            .set(1e9);
        add_number(frontend + "bandwidth", { 160e6, 160e6 }).set(160e6);
        // A radio keeps the gain of its last user, which need not be the lowest.
        add_number(frontend + "gains/PGA", { 0, 31.5, 0.5 })
            .add_coerced_subscriber(store(way.gain_db))
            .set(10);
        add_choice(frontend + "antenna", way.antennas);
        create<std::string>(frontend + "name").set("softradio");
    }

    std::shared_ptr<radio> d_radio;
    std::mutex d_mutex;
    size_t d_rx_channels = 0;
    size_t d_tx_channels = 0;
    double d_clock_hz;
    double d_max_decimation;
    bool d_is_b200;
    bool d_clock_follows_rate;
};

uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != "softradio")
        return {};
    // UHD gives the source and the sink one device when this is the same for both.
    uhd::device_addr_t found("type=softradio,serial=" + hint.get("serial", "0"));
    found["product"] = !is_b200(hint) ? "X310" : hint.get("channels", "1") == "1" ? "B200" : "B210";
    return { found };
}

} // namespace
} // namespace softradio

UHD_STATIC_BLOCK(register_softradio)
{
    uhd::device::register_device(
        &softradio::find,
        [](const uhd::device_addr_t& args) { return std::make_shared<softradio::device>(args); },
        uhd::device::USRP);
}
