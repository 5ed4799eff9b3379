// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// A software radio, for tests: its streams, its clock and their faults. uhd_device.cc and
// soapy_device.cc present it to the drivers. docs/software-radio.md lists its device arguments.

#include "air.h"

#include <uhd/types/metadata.hpp>
#include <uhd/types/stream_cmd.hpp>

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <random>

namespace softradio {

/*!
 * The clock waits for the host at both ends, and runs no faster than real time. So a slow host
 * slows the radio down, and the only faults are those that the arguments ask for.
 */
class radio
{
public:
    explicit radio(const uhd::device_addr_t& args);

    size_t channels() const { return d_channels.size(); }
    void set(double settings::*field, double value, size_t channel);
    double get(double settings::*field, size_t channel);
    bool is_lo_locked();
    uhd::time_spec_t time();
    void set_time(const uhd::time_spec_t& time);

    void command(const uhd::stream_cmd_t& command);
    //! Writes each of `channels` to its own one of `buffers`.
    size_t receive(const std::vector<size_t>& channels,
                   void* const* buffers,
                   size_t max_count,
                   uhd::rx_metadata_t& metadata,
                   double timeout_s);
    //! Takes what a second transmit channel was given, which reaches only the log.
    void send_spare(const cfloat* in, size_t count);
    size_t
    send(const cfloat* in, size_t count, const uhd::tx_metadata_t& metadata, double timeout_s);
    bool next_event(uhd::async_metadata_t& event, double timeout_s);

private:
    using clock = std::chrono::steady_clock;
    using lock = std::unique_lock<std::mutex>;
    using event_code = uhd::async_metadata_t::event_code_t;

    void drop_from_packet(int64_t count);
    void start_clock(const uhd::time_spec_t& start);
    void stop_clock_if_idle();
    bool advance(lock& held);
    void begin_burst();
    void transmit(const cfloat* in, int64_t count);
    void cause_fault();
    void schedule_fault();
    void report(event_code code, int64_t tick);
    void report_underflows();
    void log(const std::string& fields) const;
    void log_transmission() const;
    uhd::time_spec_t time_at(int64_t tick) const;
    int64_t tick_at(const uhd::time_spec_t& time) const;

    const uhd::device_addr_t d_args;
    const bool d_catches_up; // It discards late samples at once, as a B200 does.
    std::mutex d_mutex;
    std::condition_variable d_changed;
    settings d_settings; // as air's `common`
    std::vector<settings> d_channels;
    clock::time_point d_tuned;

    std::optional<air> d_air;  // while either stream runs
    uhd::time_spec_t d_origin; // of its ticks
    uhd::time_spec_t d_now;
    clock::time_point d_due;
    std::deque<uhd::async_metadata_t> d_events; // Each waits for its time.
    int64_t d_underflows_reported = 0;

    std::optional<int64_t> d_rx_from; // While receiving, the first tick that is delivered.
    bool d_is_command_late = false;
    packet d_packet;         // It ends at d_air->heard().
    int64_t d_next_tick = 0; // Any other means an overflow.

    bool d_is_sending = false;
    bool d_is_burst_new = false;
    std::optional<uhd::time_spec_t> d_burst_time; // None for a stream without timestamps.
    int64_t d_tx_from = 0;                        // The transmitter is silent until this tick.
    bool d_is_late = false;
    int64_t d_to_discard = 0;
    int64_t d_sent = 0;
    int d_bursts = 0;
    float d_tx_peak = 0;
    float d_spare_peak = 0;
    bool d_was_unlocked = false;

    std::vector<std::string> d_fault_kinds;
    std::mt19937_64 d_random;
    int64_t d_faults = 0;
    int64_t d_fault_tick = INT64_MAX;
    bool d_delays_next_burst = false;
    double d_gain_step_db = 8;
};

} // namespace softradio
