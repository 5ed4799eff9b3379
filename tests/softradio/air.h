// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/emulator/impairments.h"

#include <uhd/types/device_addr.hpp>

#include <deque>

namespace softradio {

using gr::otfs::kernel::cfloat;

constexpr int64_t packet_len = 2000;

//! What the drivers' setters have asked of one channel.
struct settings {
    double rx_rate_hz = 1e6;
    double tx_rate_hz = 1e6;
    double rx_lo_hz = 1e9;
    double tx_lo_hz = 1e9;
    double rx_gain_db = 0;
    double tx_gain_db = 0;
    double rx_phase_rad = 0; //!< what its last tuning left
};

//! The number of channels in each direction.
size_t count_channels(const uhd::device_addr_t& args);

//! The scene that the device arguments describe, as one antenna hears it. Throws if they are wrong.
std::vector<gr::otfs::target>
read_echoes(const uhd::device_addr_t& args, size_t channel, double carrier_hz);

using packet = std::vector<std::vector<cfloat>>; //!< a row for each channel, or none

//! From the transmitter's converter to the receivers'. Ticks count samples since it was made.
class air
{
public:
    //! \param common the rates, the transmitter, and the frequency that was tuned to last
    air(const uhd::device_addr_t& args,
        const settings& common,
        const std::vector<settings>& channels);

    void push(const cfloat* sent, int64_t count);
    void push_silence(int64_t count);
    //! The next samples, which end at heard(). Empty if it needs more input.
    packet pull();

    //! The tick of the next sample to be pushed.
    int64_t pushed() const { return d_pushed; }
    int64_t heard() const { return d_paths[d_earliest].position(); }
    int64_t backlog() const { return d_paths[d_earliest].backlog(); }
    gr::otfs::kernel::gap_schedule underflows() const { return d_underflows; }

    void slip(int64_t count);
    void change_gain(size_t channel, double step_db, double step_rad = 0);

private:
    std::deque<gr::otfs::kernel::impaired_radio> d_paths;
    size_t d_earliest = 0; // It has the least latency, so it is the first to run out of input.
    gr::otfs::kernel::gap_schedule d_underflows{};
    int64_t d_pushed = 0;
    std::vector<cfloat> d_gains;
};

} // namespace softradio
