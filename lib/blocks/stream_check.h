// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "io/stream_description.h"
#include <gnuradio/block.h>

namespace gr::otfs {

/*!
 * Compares the `otfs_stream` tags on a block's inputs with what it expects, and describes its
 * outputs. One serves a block, in C++ or Python, for one run of the flowgraph.
 *
 * Other blocks pass tags on even if they change what the stream carries, as a resampler or a user's
 * own modulator does. So a description holds only if its author writes the input, or the blocks
 * between them just copy. Behind blocks that give one item for each, only its frame length holds.
 * Any other stream counts as untagged, and is accepted.
 */
class stream_check
{
public:
    //! \param outputs each adds to the description of an input, the last to the last's and so on
    stream_check(std::vector<streams::description> inputs,
                 std::vector<streams::description> outputs);

    //! Takes the tags on an input's first items.
    //! \throws std::invalid_argument, naming the mismatch and its remedy
    void read_input(const gr::block& block, unsigned port, const std::vector<gr::tag_t>& tags);

    //! The tag for the item at `offset` of an output, once the inputs have been read.
    gr::tag_t output_tag(const gr::block& block, unsigned port, uint64_t offset) const;

private:
    std::vector<streams::description> d_expected, d_carried, d_outputs;
};

} // namespace gr::otfs
