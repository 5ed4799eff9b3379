// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio.h"
#include "kernel/sync/probes.h"

#include <uhd/exception.hpp>

#include <algorithm>
#include <atomic>
#include <fstream>
#include <sstream>
#include <thread>
#include <utility>

namespace softradio {
namespace {

namespace kernel = gr::otfs::kernel;
using gr::otfs::target;
using seconds = std::chrono::duration<double>;

constexpr int64_t fifo_len = 1 << 16;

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

kernel::impairments read_impairments(const uhd::device_addr_t& args, const settings& settings)
{
    static std::atomic<int> earlier_starts = 0; // in this process, by any device
    kernel::impairments radio;
    radio.latency_samples =
        args.cast("latency", 0.0) + earlier_starts++ * args.cast("restart_slip", 0.0);
    radio.rolloff_db = args.cast("rolloff_db", 0.0);
    radio.noise_power = kernel::from_db(args.cast("noise_dbfs", -62.0));
    radio.dc_power = kernel::from_db(args.cast("dc_dbfs", -300.0));
    radio.iq_gain_db = args.cast("iq_gain_db", 0.0);
    radio.iq_phase_deg = args.cast("iq_phase_deg", 0.0);
    radio.phase_noise_deg = args.cast("phase_noise_deg", 0.0);
    radio.phase_noise_corner_hz = args.cast("phase_noise_corner_hz", 100e3);
    radio.gain_db = settings.tx_gain_db + settings.rx_gain_db;
    radio.adc_bits = args.cast("adc_bits", 12);
    radio.overflow_period = args.cast<int64_t>("overflow_period", 0);
    radio.underflow_period = args.cast<int64_t>("underflow_period", 0);
    radio.gap_samples = args.cast<int64_t>("gap", packet_len);
    radio.seed = args.cast<uint64_t>("seed", 0);
    return radio;
}

} // namespace

radio::radio(const uhd::device_addr_t& args) : d_args(args), d_now(args.cast("time_s", 1.7e9))
{
    read_echoes(args); // A mistake is better found now than on a scheduler's thread.
}

void radio::set(double settings::*field, double value)
{
    const lock held(d_mutex);
    if (d_path && field == &settings::rx_lo_hz)
        d_path->slip(d_args.cast<int64_t>("retune_slip", 0));
    d_settings.*field = value;
}

uhd::time_spec_t radio::time()
{
    const lock held(d_mutex);
    return d_now;
}

void radio::set_time(const uhd::time_spec_t& time)
{
    const lock held(d_mutex);
    d_now = time;
}

uhd::time_spec_t radio::time_at(int64_t position) const
{
    return d_rx_start + uhd::time_spec_t::from_ticks(position, d_settings.rx_rate_hz);
}

void radio::command(const uhd::stream_cmd_t& command)
{
    const lock held(d_mutex);
    d_path.reset();
    d_changed.notify_all();
    if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS)
        return;
    if (command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS)
        throw uhd::not_implemented_error("the software radio only streams continuously");

    d_now += d_args.cast("command_delay_s", 0.0);
    const uhd::time_spec_t start = command.stream_now ? d_now : command.time_spec;
    d_late = start < d_now;
    if (!d_late)
        start_receiving(start);
}

void radio::start_receiving(const uhd::time_spec_t& start)
{
    constexpr int bins = 256;
    const gr::otfs::frame frame(
        bins, bins, d_settings.rx_rate_hz / bins, d_settings.rx_lo_hz, "frame", 0);
    const kernel::impairments impairments = read_impairments(d_args, d_settings);
    d_path.emplace(frame, kernel::scene(frame, read_echoes(d_args), {}, false, 1, 0), impairments);
    d_underflows = impairments.underflows();
    d_rx_start = start;
    d_packet.clear();
    d_received = d_underflows_reported = d_sent = 0;
    d_due = clock::now();
}

bool radio::fetch_packet(lock& held, size_t max_count, double timeout_s)
{
    const auto deadline = clock::now() + seconds(timeout_s);
    std::vector<cfloat> packet(max_count);
    int count = 0;
    while (!d_path || (count = d_path->pull(packet.data(), int(max_count))) == 0) {
        d_changed.notify_all();
        if (d_path && !d_tx_start) // An idle transmitter is silent.
            d_path->push(std::vector<cfloat>(packet_len).data(), packet_len);
        else if (d_changed.wait_until(held, deadline) == std::cv_status::timeout)
            return false;
    }
    packet.resize(count);
    d_packet = std::move(packet);
    return true;
}

size_t radio::receive(cfloat* out, size_t max_count, uhd::rx_metadata_t& metadata, double timeout_s)
{
    const auto fail = [&](uhd::rx_metadata_t::error_code_t code) {
        metadata.error_code = code;
        return size_t(0);
    };
    lock held(d_mutex);
    metadata.reset();
    if (std::exchange(d_late, false))
        return fail(uhd::rx_metadata_t::ERROR_CODE_LATE_COMMAND);
    if ((d_packet.empty() || !d_path) && !fetch_packet(held, packet_len, timeout_s))
        return fail(uhd::rx_metadata_t::ERROR_CODE_TIMEOUT);
    const int64_t first = d_path->position() - int64_t(d_packet.size());
    if (std::exchange(d_received, first) != first)
        return fail(uhd::rx_metadata_t::ERROR_CODE_OVERFLOW);

    const size_t count = std::min(max_count, d_packet.size());
    std::copy_n(d_packet.begin(), count, out);
    d_packet.erase(d_packet.begin(), d_packet.begin() + count);
    metadata.has_time_spec = true;
    metadata.time_spec = time_at(first);
    d_received += count;
    d_now = time_at(d_received);
    report_underflows(d_received);
    if (d_path->backlog() < fifo_len / 2)
        d_changed.notify_all();

    // Time that the host has lost is not made up for, beyond a scheduler's jitter.
    const auto duration = seconds(double(count) / d_settings.rx_rate_hz);
    d_due = std::max(d_due, clock::now() - std::chrono::milliseconds(20)) +
            std::chrono::duration_cast<clock::duration>(duration);
    const auto due = d_due;
    held.unlock();
    if (due > clock::now() + std::chrono::milliseconds(1))
        std::this_thread::sleep_until(due);
    return count;
}

// As a USRP does with a timed stream: one underflow, then an error for each packet that is late.
void radio::report_underflows(int64_t until)
{
    int64_t& position = d_underflows_reported;
    while (position < until) {
        const int64_t edge = d_underflows.next_edge(position);
        if (!d_underflows.contains(position)) {
            position = edge;
            continue;
        }
        uhd::async_metadata_t& event = d_events.emplace_back();
        event.has_time_spec = true;
        event.time_spec = time_at(position);
        event.event_code = d_underflows.contains(position - 1)
                               ? uhd::async_metadata_t::EVENT_CODE_TIME_ERROR
                               : uhd::async_metadata_t::EVENT_CODE_UNDERFLOW;
        position = std::min<int64_t>(edge, position + packet_len);
        d_changed.notify_all();
    }
}

size_t
radio::send(const cfloat* in, size_t count, const uhd::tx_metadata_t& metadata, double timeout_s)
{
    lock held(d_mutex);
    if (metadata.start_of_burst) {
        d_tx_start = metadata.has_time_spec ? metadata.time_spec : d_now;
        d_sent = 0;
    }
    const auto has_room = [&] { return !d_path || d_path->backlog() < fifo_len; };
    if (count > 0 && !d_changed.wait_for(held, seconds(timeout_s), has_room))
        return 0;

    count = std::min<size_t>(count, fifo_len);
    d_tx_peak = std::max(d_tx_peak, kernel::measure_level(in, count).peak);
    if (count > 0 && d_path && d_tx_start) {
        if (d_sent == 0) {
            const auto idle = (*d_tx_start - d_rx_start).to_ticks(d_settings.rx_rate_hz);
            d_path->slip(std::max(idle, 0LL));
        }
        d_path->push(in, count);
    }
    d_sent += count;
    if (metadata.end_of_burst && std::exchange(d_tx_start, std::nullopt))
        write_log();
    d_changed.notify_all();

    if (!d_path) { // With no receiver to wait for, only real time sets the pace.
        const auto duration = seconds(double(count) / d_settings.tx_rate_hz);
        held.unlock();
        std::this_thread::sleep_for(duration);
    }
    return count;
}

void radio::write_log() const
{
    if (!d_args.has_key("log"))
        return;
    std::ofstream log(d_args["log"], std::ios::app);
    log.precision(12);
    log << "{\"samples\":" << d_sent << ",\"peak\":" << d_tx_peak
        << ",\"rate_hz\":" << d_settings.tx_rate_hz << ",\"lo_hz\":" << d_settings.tx_lo_hz
        << ",\"gain_db\":" << d_settings.tx_gain_db << "}\n";
}

bool radio::next_event(uhd::async_metadata_t& event, double timeout_s)
{
    lock held(d_mutex);
    if (!d_changed.wait_for(held, seconds(timeout_s), [&] { return !d_events.empty(); }))
        return false;
    event = d_events.front();
    d_events.pop_front();
    return true;
}

} // namespace softradio
