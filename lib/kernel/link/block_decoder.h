// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/link/frame_format.h"

namespace gr::otfs::kernel {

//! Decodes one frame's header and blocks from equalised symbols, in as many tries as it is given.
class block_decoder
{
public:
    explicit block_decoder(const frame& frame);

    void start_frame();
    //! Tries what has not passed yet. `symbols` are unbiased, without the pilot.
    void decode(const cfloat* symbols, float noise_power);

    const frame_format& format() const { return d_format; }
    const std::optional<link_header>& header() const { return d_header; }
    const std::vector<bool>& passed() const { return d_passed; }
    bool complete() const;
    //! The bits of message that a symbol carries, once the header has passed.
    float bits_per_symbol() const { return d_bits_per_symbol; }
    //! The blocks' payloads end to end; zeros for a block that has not passed.
    const std::vector<uint8_t>& payloads() const { return d_payloads; }
    //! The coded bits' LLRs at each block's last try.
    const std::vector<float>& llrs() const { return d_llrs; }

    //! What the code says of each symbol: exact if its block passed, or else its extrinsic mean.
    const samples& feedback() const { return d_feedback; }
    //! Its mean squared error over the grid.
    float feedback_error() const { return d_feedback_error; }

private:
    bool decode_header(const cfloat* symbols, float noise_power);

    frame_format d_format;
    std::optional<link_header> d_header;
    std::vector<bool> d_passed;
    std::vector<uint8_t> d_payloads;
    std::vector<float> d_llrs;
    samples d_feedback;
    float d_feedback_error = 1, d_bits_per_symbol = 0;
};

} // namespace gr::otfs::kernel
