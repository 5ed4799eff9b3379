// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"
#include "kernel/link/ldpc.h"

namespace gr::otfs::kernel {

//! Payload bytes to symbols and back: CRC, LDPC code, scrambler and constellation.
class code_block
{
public:
    static constexpr int crc_bytes = 4;

    code_block(int payload_bytes, int symbols, int bits_per_symbol);

    int payload_bytes() const { return int(d_message.size()) - crc_bytes; }
    int symbols() const { return d_symbols; }
    int coded_bits() const { return d_symbols * d_bits_per_symbol; }

    //! \param key the scrambler's first word
    void encode(const uint8_t* payload, uint64_t key, cfloat* symbols);
    //! Writes the coded bits' LLRs, descrambled, and the payload if it returns that the CRC passed.
    bool
    decode(const cfloat* symbols, float noise_power, uint64_t key, float* llrs, uint8_t* payload);
    //! The symbols' means by what the last decode() added to its `llrs`, and their mean variance.
    float expect(const float* llrs, cfloat* means);

private:
    void scramble(float* llrs) const;

    int d_symbols;
    int d_bits_per_symbol;
    ldpc_code d_code;
    std::vector<uint8_t> d_message;
    std::vector<uint8_t> d_bits;
    std::vector<uint8_t> d_scrambler;
    std::vector<float> d_extrinsic;
};

} // namespace gr::otfs::kernel
