// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/slow_time_message.h"
#include "io/report_fields.h"

namespace gr::otfs::messages {
namespace {

// Made when the library loads, as those in messages.cc are.
namespace slow_time_keys {
const pmt::pmt_t frame = pmt::intern("frame");
const pmt::pmt_t integrated_frames = pmt::intern("integrated_frames");
const pmt::pmt_t time_s = pmt::intern("time_s");
const pmt::pmt_t duration_s = pmt::intern("duration_s");
const pmt::pmt_t wavelength_m = pmt::intern("wavelength_m");
const pmt::pmt_t range_step_m = pmt::intern("range_step_m");
const pmt::pmt_t ranges_m = pmt::intern("ranges_m");
const pmt::pmt_t cols = pmt::intern("cols");
} // namespace slow_time_keys

} // namespace

pmt::pmt_t
slow_time_to_pmt(const frame& frame, const kernel::frame_info& info, const kernel::slow_time& slow)
{
    namespace keys = slow_time_keys;
    const pmt::pmt_t ranges = pmt::make_vector(slow.delays.size(), pmt::PMT_NIL);
    for (size_t row = 0; row < slow.delays.size(); ++row) {
        const double range_m = (slow.delays[row] - info.offset_bins) * frame.range_bin_m();
        pmt::vector_set(ranges, row, pmt::from_double(range_m));
    }
    pmt::pmt_t header = pmt::make_dict();
    const auto add = [&](const pmt::pmt_t& key, const pmt::pmt_t& value) {
        header = pmt::dcons(pmt::cons(key, value), header);
    };
    add(keys::cols, pmt::from_long(slow.blocks));
    add(keys::ranges_m, ranges);
    add(keys::range_step_m, pmt::from_double(frame.range_bin_m()));
    add(keys::wavelength_m, pmt::from_double(frame.wavelength_m()));
    add(keys::duration_s, pmt::from_double(frame.duration_s()));
    add(keys::time_s, pmt::from_double(start_s(frame, info)));
    add(keys::integrated_frames, pmt::from_long(info.frames));
    add(keys::frame, pmt::from_uint64(info.index));
    return pmt::cons(header, pmt::init_c32vector(slow.gains.size(), slow.gains.data()));
}

} // namespace gr::otfs::messages
