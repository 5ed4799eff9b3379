// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/block_decoder.h"

#include <algorithm>

namespace gr::otfs::kernel {

block_decoder::block_decoder(const frame& frame) : d_format(frame), d_feedback(frame.grid_len()) {}

void block_decoder::start_frame()
{
    d_header.reset();
    d_passed.clear();
    d_payloads.clear();
    d_llrs.clear();
    std::fill(d_feedback.begin(), d_feedback.end(), 0);
    d_feedback_error = 1;
}

bool block_decoder::complete() const
{
    return d_header && std::find(d_passed.begin(), d_passed.end(), false) == d_passed.end();
}

bool block_decoder::decode_header(const cfloat* symbols, float noise_power)
{
    d_header = d_format.decode_header(symbols, noise_power);
    if (!d_header)
        return false;
    d_format.encode_header(*d_header, d_feedback.data());
    const block_layout& blocks = d_format.layout(*d_header);
    d_bits_per_symbol = 8 * float(blocks.code.payload_bytes()) / float(blocks.code.symbols());
    d_passed.resize(blocks.count);
    d_payloads.resize(d_passed.size() * blocks.code.payload_bytes());
    d_llrs.resize(d_passed.size() * blocks.code.coded_bits());
    return true;
}

void block_decoder::decode(const cfloat* symbols, float noise_power)
{
    if (!d_header && !decode_header(symbols, noise_power))
        return;
    block_layout& blocks = d_format.layout(*d_header);
    code_block& code = blocks.code;
    float errors = 0;
    for (int block = 0; block < blocks.count; ++block) {
        if (d_passed[block])
            continue;
        const uint64_t key = frame_format::scrambler_key(*d_header, block);
        const cfloat* in = symbols + blocks.first_cell(block);
        cfloat* means = &d_feedback[blocks.first_cell(block)];
        uint8_t* payload = &d_payloads[size_t(block) * code.payload_bytes()];
        float* llrs = &d_llrs[size_t(block) * code.coded_bits()];
        d_passed[block] = code.decode(in, noise_power, key, llrs, payload);
        if (d_passed[block])
            code.encode(payload, key, means);
        else
            errors += code.expect(llrs, means);
    }
    d_feedback_error = errors * float(code.symbols()) / float(d_feedback.size());
}

} // namespace gr::otfs::kernel
