// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/scheduler.h"
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

namespace gr::otfs::scheduler {

void request_input_buffers(gr::block& block, long len)
{
    block.set_relative_rate(block.output_multiple(), len / 2);
}

void set_true_rate(gr::block& block, int input_len, int output_len)
{
    if (block.detail() && block.detail()->sink_p())
        block.set_relative_rate(1, 1);
    else
        block.set_relative_rate(output_len, input_len);
}

bool input_is_final(const gr::block& block, unsigned port, int available)
{
    const auto reader = block.detail()->input(port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() <= available;
}

bool output_is_abandoned(const gr::block& block, unsigned port)
{
    const auto buffer = block.detail()->output(port);
    const gr::thread::scoped_lock lock(*buffer->mutex());
    return buffer->done();
}

gr::block_sptr writer_of(const gr::block& block, unsigned port)
{
    return block.detail()->input(port)->buffer()->link();
}

} // namespace gr::otfs::scheduler
