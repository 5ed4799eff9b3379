// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// A software USRP, for tests: what it transmits comes back through kernel::impaired_radio.
// docs/usrp.md lists its device arguments.

#include "kernel/emulator/impairments.h"

#include <uhd/types/device_addr.hpp>
#include <uhd/types/metadata.hpp>
#include <uhd/types/stream_cmd.hpp>

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>

namespace softradio {

using gr::otfs::kernel::cfloat;

constexpr size_t packet_len = 2000;

//! What UHD's setters have asked for.
struct settings {
    double rx_rate_hz = 1e6;
    double tx_rate_hz = 1e6;
    double rx_lo_hz = 1e9;
    double tx_lo_hz = 1e9;
    double rx_gain_db = 0;
    double tx_gain_db = 0;
};

/*!
 * The clock advances only as samples are received, and no faster than real time. So a slow host
 * slows the radio down, and the only faults are those that the arguments ask for.
 */
class radio
{
public:
    explicit radio(const uhd::device_addr_t& args);

    void set(double settings::*field, double value);
    uhd::time_spec_t time();
    void set_time(const uhd::time_spec_t& time);

    void command(const uhd::stream_cmd_t& command);
    size_t receive(cfloat* out, size_t max_count, uhd::rx_metadata_t& metadata, double timeout_s);
    size_t
    send(const cfloat* in, size_t count, const uhd::tx_metadata_t& metadata, double timeout_s);
    bool next_event(uhd::async_metadata_t& event, double timeout_s);

private:
    using clock = std::chrono::steady_clock;
    using lock = std::unique_lock<std::mutex>;

    void start_receiving(const uhd::time_spec_t& start);
    bool fetch_packet(lock& held, size_t max_count, double timeout_s);
    void report_underflows(int64_t until);
    void write_log() const;
    uhd::time_spec_t time_at(int64_t position) const;

    const uhd::device_addr_t d_args;
    std::mutex d_mutex;
    std::condition_variable d_changed;
    settings d_settings;
    uhd::time_spec_t d_now;
    std::deque<uhd::async_metadata_t> d_events;

    std::optional<gr::otfs::kernel::impaired_radio> d_path; // while receiving
    gr::otfs::kernel::gap_schedule d_underflows;
    uhd::time_spec_t d_rx_start;
    bool d_late = false;
    std::vector<cfloat> d_packet;
    int64_t d_received = 0;
    int64_t d_underflows_reported = 0;
    clock::time_point d_due;

    std::optional<uhd::time_spec_t> d_tx_start; // while a burst is open
    int64_t d_sent = 0;
    float d_tx_peak = 0;
};

} // namespace softradio
