// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// All that the blocks, in C++ or Python, need of GNU Radio 3.10's scheduler and have no supported
// call for. No other file reads a block's detail() or sets a rate that is not the true one.

#include <gnuradio/block.h>

namespace gr::otfs::scheduler {

/*!
 * Asks for input buffers of `len` items. Call it before the flowgraph allocates them, and
 * set_true_rate() when the block starts.
 *
 * Transmitted grids wait in their source's buffer until their echoes arrive, and if it fills first
 * the flowgraph deadlocks. set_min_output_buffer() does not reach a stock source, and is ignored
 * when a flowgraph starts again. A reader can only ask for 2 (output_multiple / relative_rate +
 * history) items. History would fill half of them with zeros and shift every index, so this
 * understates the rate while the buffers are allocated.
 */
void request_input_buffers(gr::block& block, long len);

/*!
 * Sets the rate of a block that gives `output_len` items for each `input_len`.
 *
 * With no output connected it is 1, as for any sink. The scheduler does not call a sink while its
 * items times its rate are under 1, so with a lower rate a stream that ends inside a frame hangs.
 */
void set_true_rate(gr::block& block, int input_len, int output_len);

//! True once no more than `available` items will ever come on an input. A block that looks ahead
//! needs this to give its last items, as the scheduler ends it with no notice.
bool input_is_final(const gr::block& block, unsigned port, int available);

//! True once a reader of an output has ended. The scheduler notices only when the buffer is full.
bool output_is_abandoned(const gr::block& block, unsigned port);

//! The block that writes an input. A tag alone cannot tell which blocks it has come through.
gr::block_sptr writer_of(const gr::block& block, unsigned port);

} // namespace gr::otfs::scheduler
