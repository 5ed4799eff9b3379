// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio.h"
#include "kernel/sync/probes.h"

#include <uhd/exception.hpp>

#include <algorithm>
#include <atomic>
#include <sstream>
#include <thread>
#include <utility>

namespace softradio {
namespace {

using seconds = std::chrono::duration<double>;
using events = uhd::async_metadata_t;

constexpr int64_t fifo_len = 1 << 16;

std::vector<std::string> read_fault_kinds(const uhd::device_addr_t& args)
{
    const std::string known = "/underflow/lost/late/stall/overflow/gain/";
    std::vector<std::string> kinds;
    std::istringstream text(args.get("faults", ""));
    for (std::string kind; std::getline(text, kind, '/'); kinds.push_back(kind))
        if (known.find('/' + kind + '/') == std::string::npos)
            throw uhd::value_error("faults must be among " + known);
    return kinds;
}

//! Where a synthesizer locks. It differs at each tuning in this process, by any device.
double draw_phase_rad(uint64_t seed)
{
    static std::atomic<uint64_t> tunings = 0;
    std::seed_seq seeds{ seed, tunings++ };
    std::mt19937_64 random(seeds);
    return std::uniform_real_distribution(-M_PI, M_PI)(random);
}

} // namespace

radio::radio(const uhd::device_addr_t& args)
    : d_args(args),
      d_catches_up(args.get("model", "") == "b200"),
      d_channels(count_channels(args)),
      d_now(args.cast("time_s", 1.7e9)),
      d_fault_kinds(read_fault_kinds(args)),
      d_random(args.cast<uint64_t>("seed", 0))
{
    read_echoes(args, 0, 1e9); // A mistake is better found now than on a scheduler's thread.
}

void radio::set(double settings::*field, double value, size_t channel)
{
    const lock held(d_mutex);
    settings& own = d_channels.at(channel);
    const settings before = own;
    own.*field = value;
    if (channel == 0 || field != &settings::tx_gain_db)
        d_settings.*field = value;
    if (field == &settings::rx_lo_hz || field == &settings::tx_lo_hz)
        d_tuned = clock::now();
    // A B210's channels share a synthesizer, and an X310's have one each.
    if (field == &settings::rx_lo_hz && channels() > 1 && d_args.get("model", "") != "b200")
        own.rx_phase_rad = draw_phase_rad(d_args.cast<uint64_t>("seed", 0));
    if (!d_air)
        return;
    if (field == &settings::rx_lo_hz && channel == 0)
        d_air->slip(d_args.cast<int64_t>("retune_slip", 0));
    d_air->change_gain(
        channel, own.rx_gain_db - before.rx_gain_db, own.rx_phase_rad - before.rx_phase_rad);
}

double radio::get(double settings::*field, size_t channel)
{
    const lock held(d_mutex);
    return d_channels.at(channel).*field;
}

bool radio::is_lo_locked()
{
    return clock::now() - d_tuned >= seconds(d_args.cast("lo_lock_s", 0.0));
}

uhd::time_spec_t radio::time()
{
    const lock held(d_mutex);
    return d_now;
}

void radio::set_time(const uhd::time_spec_t& time)
{
    const lock held(d_mutex);
    d_origin += time - d_now;
    d_now = time;
}

uhd::time_spec_t radio::time_at(int64_t tick) const
{
    return d_origin + uhd::time_spec_t::from_ticks(tick, d_settings.rx_rate_hz);
}

int64_t radio::tick_at(const uhd::time_spec_t& time) const
{
    return (time - d_origin).to_ticks(d_settings.rx_rate_hz);
}

// The wait for the first start is left out, so that ticks count from there.
void radio::start_clock(const uhd::time_spec_t& start)
{
    if (d_air)
        return;
    d_air.emplace(d_args, d_settings, d_channels);
    d_origin = d_now = std::max(start, d_now);
    d_due = clock::now();
    d_underflows_reported = d_tx_from = d_faults = d_bursts = 0;
    schedule_fault();
}

void radio::stop_clock_if_idle()
{
    if (!d_rx_from && !d_is_sending) {
        d_air.reset();
        d_events.clear();
    }
    d_changed.notify_all();
}

// Moves the clock on by a packet, which it leaves in d_packet. False if the host has to send first.
bool radio::advance(lock& held)
{
    if (const auto due = d_due; due > clock::now() + std::chrono::milliseconds(1)) {
        held.unlock();
        std::this_thread::sleep_until(due);
        held.lock();
        return true;
    }
    while ((d_packet = d_air->pull()).empty()) {
        d_changed.notify_all();
        const int64_t idle = d_is_sending ? d_tx_from - d_air->pushed() : packet_len;
        if (idle <= 0)
            return false;
        d_air->push_silence(std::min(idle, packet_len));
    }
    d_now = time_at(d_air->heard());
    report_underflows();
    if (d_air->backlog() < fifo_len / 2 || !d_events.empty())
        d_changed.notify_all();
    // Time that the host has lost is not made up for, beyond a scheduler's jitter.
    const auto duration = seconds(double(d_packet[0].size()) / d_settings.rx_rate_hz);
    d_due = std::max(d_due, clock::now() - std::chrono::milliseconds(20)) +
            std::chrono::duration_cast<clock::duration>(duration);
    return true;
}

void radio::command(const uhd::stream_cmd_t& command)
{
    const lock held(d_mutex);
    d_rx_from.reset();
    d_packet.clear();
    if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS)
        return stop_clock_if_idle();
    if (command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS)
        throw uhd::not_implemented_error("the software radio only streams continuously");

    const uhd::time_spec_t arrival = d_now + d_args.cast("command_delay_s", 0.0);
    const uhd::time_spec_t start = command.stream_now ? arrival : command.time_spec;
    start_clock(std::max(start, arrival));
    d_is_command_late = start < arrival;
    if (!d_is_command_late)
        d_rx_from = d_next_tick = tick_at(start) + d_args.cast<int64_t>("rx_delay", 0);
    d_changed.notify_all();
}

void radio::drop_from_packet(int64_t count)
{
    for (auto& row : d_packet)
        row.erase(row.begin(), row.begin() + count);
    if (d_packet[0].empty())
        d_packet.clear();
}

size_t radio::receive(const std::vector<size_t>& channels,
                      void* const* buffers,
                      size_t max_count,
                      uhd::rx_metadata_t& metadata,
                      double timeout_s)
{
    const auto fail = [&](uhd::rx_metadata_t::error_code_t code) {
        metadata.error_code = code;
        return size_t(0);
    };
    const auto deadline = clock::now() + seconds(timeout_s);
    lock held(d_mutex);
    metadata.reset();
    if (std::exchange(d_is_command_late, false))
        return fail(uhd::rx_metadata_t::ERROR_CODE_LATE_COMMAND);
    while (!d_rx_from || d_packet.empty() || d_air->heard() <= *d_rx_from) {
        if (!d_rx_from || !advance(held))
            d_changed.wait_until(held, deadline);
        if (clock::now() >= deadline)
            return fail(uhd::rx_metadata_t::ERROR_CODE_TIMEOUT);
    }
    const int64_t oldest = d_air->heard() - int64_t(d_packet[0].size());
    const int64_t first = std::max(oldest, *d_rx_from);
    drop_from_packet(first - oldest);
    if (std::exchange(d_next_tick, first) != first)
        return fail(uhd::rx_metadata_t::ERROR_CODE_OVERFLOW);

    const size_t count = std::min(max_count, d_packet[0].size());
    for (const size_t channel : channels)
        std::copy_n(d_packet.at(channel).begin(), count, static_cast<cfloat*>(*buffers++));
    drop_from_packet(int64_t(count));
    metadata.has_time_spec = true;
    metadata.time_spec = time_at(first);
    d_next_tick += count;
    return count;
}

size_t
radio::send(const cfloat* in, size_t count, const uhd::tx_metadata_t& metadata, double timeout_s)
{
    const auto deadline = clock::now() + seconds(timeout_s);
    lock held(d_mutex);
    if (metadata.start_of_burst) {
        d_is_sending = d_is_burst_new = true;
        d_burst_time = metadata.has_time_spec ? std::optional(metadata.time_spec) : std::nullopt;
    }
    if (count == 0) { // gr-uhd opens and closes its stream with an empty packet.
        if (metadata.end_of_burst && std::exchange(d_is_sending, false)) {
            log_transmission();
            d_sent = 0;
            stop_clock_if_idle();
        }
        return 0;
    }
    if (std::exchange(d_is_burst_new, false))
        begin_burst();
    while (d_air->pushed() < d_tx_from || d_air->backlog() >= fifo_len) {
        if (clock::now() >= deadline)
            return 0;
        if (d_rx_from) // The receiver moves the clock while it runs.
            d_changed.wait_until(held, deadline);
        else
            advance(held);
    }

    count = std::min<size_t>(count, fifo_len);
    d_tx_peak = std::max(d_tx_peak, gr::otfs::kernel::measure_level(in, count).peak);
    for (int64_t done = 0; done < int64_t(count); done += packet_len)
        transmit(in + done, std::min(packet_len, int64_t(count) - done));
    d_sent += count;
    d_changed.notify_all();
    return count;
}

void radio::send_spare(const cfloat* in, size_t count)
{
    const lock held(d_mutex);
    d_spare_peak = std::max(d_spare_peak, gr::otfs::kernel::measure_level(in, count).peak);
}

void radio::begin_burst()
{
    start_clock(d_burst_time.value_or(d_now));
    d_was_unlocked |= !is_lo_locked();
    if (d_bursts++ > 0)
        d_air->slip(d_args.cast<int64_t>("restart_slip", 0));
    int64_t lateness = 0;
    if (d_burst_time) {
        const int64_t start = tick_at(*d_burst_time);
        d_tx_from = std::max(start, d_air->pushed());
        if (std::exchange(d_delays_next_burst, false)) {
            d_tx_from += packet_len;
            log("\"fault\":\"late\",\"time_s\":" +
                std::to_string(double(start) / d_settings.tx_rate_hz));
        }
        lateness = d_tx_from - start;
    }
    d_is_late = lateness > 0 && !d_catches_up;
    d_to_discard = d_catches_up ? lateness : 0;
    d_changed.notify_all();
}

void radio::transmit(const cfloat* in, int64_t count)
{
    if (d_air->pushed() >= d_fault_tick)
        cause_fault();
    const int64_t discarded = std::min(count, d_to_discard);
    d_to_discard -= discarded;
    if (d_burst_time && (d_is_late || (discarded > 0 && d_catches_up)))
        report(events::EVENT_CODE_TIME_ERROR, d_air->pushed());
    // An X310 takes as long to discard a late packet as to play it, so the next is late too.
    if (d_is_late)
        d_air->push_silence(count - discarded);
    else
        d_air->push(in + discarded, count - discarded);
}

} // namespace softradio
