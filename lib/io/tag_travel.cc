// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/tag_travel.h"
#include "io/stream_description.h"

namespace gr::otfs::streams {

bool ends_burst(const gr::tag_t& tag)
{
    static const pmt::pmt_t tx_eob = pmt::mp("tx_eob");
    return pmt::eq(tag.key, tx_eob);
}

std::optional<gr::tag_t> move_tag(gr::tag_t tag, uint64_t input_len, uint64_t output_len)
{
    static const pmt::pmt_t packet_len = pmt::mp("packet_len");
    if (pmt::eq(tag.key, tag_key()))
        return std::nullopt;
    if (pmt::eq(tag.key, packet_len)) {
        const auto rescaled = [&](uint64_t len) {
            return (len + input_len - 1) / input_len * output_len;
        };
        if (pmt::is_uint64(tag.value))
            tag.value = pmt::from_uint64(rescaled(pmt::to_uint64(tag.value)));
        else if (pmt::is_integer(tag.value) && pmt::to_long(tag.value) > 0)
            tag.value = pmt::from_long(long(rescaled(pmt::to_long(tag.value))));
    }
    tag.offset = tag.offset / input_len * output_len + (ends_burst(tag) ? output_len - 1 : 0);
    return tag;
}

} // namespace gr::otfs::streams
