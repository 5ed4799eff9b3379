// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_check.h"
#include "blocks/scheduler.h"
#include "kernel/check.h"

#include <set>

namespace gr::otfs {
namespace {

//! What may have happened to a stream since it was described.
enum class change { none, values, unknown };

bool just_copies(const gr::block& block)
{
    static const std::set<std::string> names{ "copy", "head", "throttle", "otfs_pad_end" };
    return names.count(block.name()) > 0;
}

change change_since(const gr::tag_t& tag, gr::block_sptr writer)
{
    change found = change::none;
    for (; !pmt::eq(tag.srcid, pmt::mp(writer->symbol_name()));
         writer = scheduler::writer_of(*writer, 0)) {
        const auto inputs = writer->input_signature();
        if (inputs->min_streams() != 1 || inputs->sizeof_stream_item(0) != sizeof(gr_complex))
            return change::unknown;
        if (just_copies(*writer))
            continue;
        if (inputs->max_streams() != 1 || !writer->fixed_rate() || writer->relative_rate() != 1)
            return change::unknown;
        found = change::values;
    }
    return found;
}

} // namespace

stream_check::stream_check(std::vector<streams::description> inputs,
                           std::vector<streams::description> outputs)
    : d_expected(std::move(inputs)), d_carried(d_expected.size()), d_outputs(std::move(outputs))
{
}

void stream_check::read_input(const gr::block& block,
                              unsigned port,
                              const std::vector<gr::tag_t>& tags)
{
    if (port >= d_expected.size())
        return;
    const gr::block_sptr writer = scheduler::writer_of(block, port);
    for (const auto& tag : tags) {
        if (!pmt::eq(tag.key, streams::tag_key()))
            continue;
        const auto carried = streams::from_pmt(tag.value);
        const change changed = change_since(tag, writer);
        if (changed == change::none)
            d_carried[port] = carried;
        else if (changed == change::unknown ||
                 !streams::frame_lens_differ(carried, d_expected[port]))
            continue;
        if (const auto fault = streams::mismatch(carried, d_expected[port]))
            kernel::refuse(
                "stream mismatch: input ", port, ", from ", writer->alias(), ", ", *fault);
    }
    for (size_t second = 1; second < d_carried.size(); ++second)
        if (streams::are_swapped(d_carried[second - 1], d_carried[second]))
            kernel::refuse("stream mismatch: inputs ",
                           second - 1,
                           " and ",
                           second,
                           " are swapped. The transmitted grids come before the received ones.");
}

gr::tag_t stream_check::output_tag(const gr::block& block, unsigned port, uint64_t offset) const
{
    using streams::operator|;
    streams::description stream = d_outputs.at(port);
    if (d_carried.size() >= d_outputs.size())
        stream = d_carried[d_carried.size() - d_outputs.size() + port] | stream;
    else if (!d_carried.empty())
        stream = d_carried.back() | stream;
    gr::tag_t tag;
    tag.offset = offset;
    tag.key = streams::tag_key();
    tag.value = streams::to_pmt(stream);
    tag.srcid = pmt::mp(block.symbol_name());
    return tag;
}

} // namespace gr::otfs
