// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Version 1 of the link's frame, which docs/link-format.md specifies.

#include "kernel/link/code_block.h"
#include <gnuradio/otfs/frame.h>

#include <array>
#include <map>
#include <optional>

namespace gr::otfs::kernel {

struct link_header {
    uint32_t number;
    int constellation; //!< 0 to 3: BPSK, QPSK, 16-QAM, 64-QAM
    int code_rate;     //!< 0 to 2: 1/2, 2/3, 3/4
};

//! A frame's data: `count` blocks of one size, side by side after the header.
struct block_layout {
    int count;
    code_block code;

    int first_cell(int block) const;
};

class frame_format
{
public:
    static constexpr int min_grid_len = 4096, max_grid_len = 32768;
    static constexpr int header_cells = 384;
    static constexpr float pilot_power = 0.16F;

    //! \throws std::invalid_argument for a frame that cannot carry the link
    explicit frame_format(const frame& frame);

    block_layout& layout(const link_header& header);
    static uint64_t scrambler_key(const link_header& header, int block);

    void encode_header(const link_header& header, cfloat* symbols);
    std::optional<link_header> decode_header(const cfloat* symbols, float noise_power);
    //! The grid that is sent for a frame's symbols. The two may be one array.
    void add_pilot(const cfloat* symbols, cfloat* grid) const;
    //! The grid that is sent for the blocks' payloads, which lie end to end.
    void encode(const link_header& header, const uint8_t* payloads, cfloat* grid);

private:
    int d_grid_len;
    samples d_pilot;
    code_block d_header_code;
    std::map<std::pair<int, int>, block_layout> d_layouts;
};

} // namespace gr::otfs::kernel
