// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/emulator/impairments.h"

#include <uhd/types/device_addr.hpp>

namespace softradio {

using gr::otfs::kernel::cfloat;

constexpr int64_t packet_len = 2000;

//! What the drivers' setters have asked for.
struct settings {
    double rx_rate_hz = 1e6;
    double tx_rate_hz = 1e6;
    double rx_lo_hz = 1e9;
    double tx_lo_hz = 1e9;
    double rx_gain_db = 0;
    double tx_gain_db = 0;
};

//! The scene that the device arguments describe. Throws if they are wrong.
std::vector<gr::otfs::target> read_echoes(const uhd::device_addr_t& args);

//! From the transmitter's converter to the receiver's. Ticks count samples since it was made.
class air
{
public:
    air(const uhd::device_addr_t& args, const settings& settings);

    void push(const cfloat* sent, int64_t count);
    void push_silence(int64_t count);
    //! The next samples, which end at heard(). Empty if it needs more input.
    std::vector<cfloat> pull();

    //! The tick of the next sample to be pushed.
    int64_t pushed() const { return d_pushed; }
    int64_t heard() const { return d_path.position(); }
    int64_t backlog() const { return d_path.backlog(); }
    gr::otfs::kernel::gap_schedule underflows() const { return d_impairments.underflows(); }

    void slip(int64_t count) { d_path.slip(count); }
    void change_gain(double step_db);

private:
    gr::otfs::kernel::impairments d_impairments;
    gr::otfs::kernel::impaired_radio d_path;
    int64_t d_pushed = 0;
    float d_gain = 1;
};

} // namespace softradio
