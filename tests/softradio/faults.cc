// SPDX-License-Identifier: GPL-3.0-or-later
// The software radio's faults, and how it tells of them: in events and in its log.

#include "radio.h"

#include <fstream>
#include <iomanip>
#include <sstream>

namespace softradio {

using seconds = std::chrono::duration<double>;
using events = uhd::async_metadata_t;

void radio::schedule_fault()
{
    const auto period = d_args.cast<int64_t>("fault_period", 1'000'000);
    const auto jitter = int64_t(d_random() % (period / 8 + 1));
    const bool is_due = !d_fault_kinds.empty() && d_faults < d_args.cast("fault_count", INT64_MAX);
    d_fault_tick = is_due ? std::max(d_air->pushed(), d_tx_from) + period + jitter : INT64_MAX;
}

void radio::cause_fault()
{
    std::string kind = d_fault_kinds[d_faults++ % d_fault_kinds.size()];
    const auto mean_gap = d_args.cast<int64_t>("gap", packet_len);
    const auto gap = mean_gap / 2 + int64_t(d_random() % (mean_gap + 1));
    const bool stays_in_time = d_burst_time && d_catches_up;
    int64_t tick = d_air->pushed();
    if (kind == "late") { // Only a start can be late, so something has to cause one first.
        kind = "underflow";
        d_delays_next_burst = true;
    }
    if (kind == "underflow") {
        report(events::EVENT_CODE_UNDERFLOW, tick);
        d_air->push_silence(gap);
        d_is_late = d_burst_time && !d_catches_up;
        d_to_discard += stays_in_time ? gap : 0;
    } else if (kind == "lost") { // Unless its place is kept, all the rest goes out early.
        report(events::EVENT_CODE_SEQ_ERROR, tick);
        d_air->push_silence(stays_in_time ? packet_len : 0);
        d_to_discard += packet_len;
    } else {
        tick = d_air->heard();
        if (kind == "gain") {
            d_gain_step_db = -d_gain_step_db;
            for (size_t channel = 0; channel < channels(); ++channel)
                d_air->change_gain(channel, d_gain_step_db);
        } else if (kind == "stall")
            d_rx_from.reset();
        else if (d_rx_from)
            d_rx_from = std::max(*d_rx_from, d_next_tick + gap);
    }
    log("\"fault\":\"" + kind +
        "\",\"time_s\":" + std::to_string(double(tick) / d_settings.tx_rate_hz));
    schedule_fault();
}

void radio::report(event_code code, int64_t tick)
{
    if (!d_burst_time)
        return;
    events& event = d_events.emplace_back();
    event.has_time_spec = code != events::EVENT_CODE_SEQ_ERROR; // The transport has no clock.
    event.time_spec = time_at(tick);
    event.event_code = code;
}

// The periodic underflows are a B200's: one event, then an error for each packet that is late.
void radio::report_underflows()
{
    const auto underflows = d_air->underflows();
    int64_t& tick = d_underflows_reported;
    while (tick < d_air->heard()) {
        const int64_t edge = underflows.next_edge(tick);
        if (!underflows.contains(tick)) {
            tick = edge;
            continue;
        }
        report(underflows.contains(tick - 1) ? events::EVENT_CODE_TIME_ERROR
                                             : events::EVENT_CODE_UNDERFLOW,
               tick);
        tick = std::min(edge, tick + packet_len);
    }
}

bool radio::next_event(events& event, double timeout_s)
{
    lock held(d_mutex);
    const auto has_happened = [&] { return !d_events.empty() && d_events[0].time_spec <= d_now; };
    if (!d_changed.wait_for(held, seconds(timeout_s), has_happened))
        return false;
    event = d_events.front();
    d_events.pop_front();
    return true;
}

void radio::log(const std::string& fields) const
{
    if (d_args.has_key("log"))
        std::ofstream(d_args["log"], std::ios::app) << '{' << fields << "}\n";
}

void radio::log_transmission() const
{
    std::ostringstream fields;
    fields << std::setprecision(12) << "\"samples\":" << d_sent << ",\"bursts\":" << d_bursts
           << ",\"peak\":" << d_tx_peak << ",\"rate_hz\":" << d_settings.tx_rate_hz
           << ",\"lo_hz\":" << d_settings.tx_lo_hz << ",\"gain_db\":" << d_settings.tx_gain_db
           << ",\"was_unlocked\":" << d_was_unlocked;
    if (channels() > 1)
        fields << ",\"spare_peak\":" << d_spare_peak
               << ",\"spare_gain_db\":" << d_channels[1].tx_gain_db;
    for (const char* key : { "num_recv_frames", "num_send_frames" })
        fields << ",\"" << key << "\":" << d_args.get(key, "null");
    log(fields.str());
}

} // namespace softradio
