// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/code_block.h"
#include "kernel/link/bits.h"
#include "kernel/link/constellation.h"

#include <algorithm>
#include <functional>

namespace gr::otfs::kernel {

code_block::code_block(int payload_bytes, int symbols, int bits_per_symbol)
    : d_symbols(symbols),
      d_bits_per_symbol(bits_per_symbol),
      d_code(payload_bytes + crc_bytes, coded_bits()),
      d_message(payload_bytes + crc_bytes),
      d_bits(coded_bits()),
      d_scrambler(coded_bits() + 64),
      d_extrinsic(coded_bits())
{
}

void code_block::encode(const uint8_t* payload, uint64_t key, cfloat* symbols)
{
    std::copy_n(payload, payload_bytes(), d_message.begin());
    write_big_endian(crc32(payload, payload_bytes()), &d_message[payload_bytes()]);
    d_code.encode(d_message.data(), d_bits.data());
    pseudorandom_bits(key, coded_bits(), d_scrambler.data());
    std::transform(
        d_bits.begin(), d_bits.end(), d_scrambler.begin(), d_bits.begin(), std::bit_xor<>());
    map_symbols(d_bits_per_symbol, d_bits.data(), d_symbols, symbols);
}

void code_block::scramble(float* llrs) const
{
    std::transform(llrs, llrs + coded_bits(), d_scrambler.begin(), llrs, [](float llr, int bit) {
        return llr * float(1 - 2 * bit);
    });
}

bool code_block::decode(
    const cfloat* symbols, float noise_power, uint64_t key, float* llrs, uint8_t* payload)
{
    pseudorandom_bits(key, coded_bits(), d_scrambler.data());
    demap_symbols(d_bits_per_symbol, symbols, d_symbols, noise_power, llrs);
    scramble(llrs);
    d_code.decode(llrs, d_message.data());
    if (crc32(d_message.data(), payload_bytes()) != read_big_endian(&d_message[payload_bytes()]))
        return false;
    std::copy_n(d_message.begin(), payload_bytes(), payload);
    return true;
}

float code_block::expect(const float* llrs, cfloat* means)
{
    d_code.extrinsic(llrs, d_extrinsic.data());
    scramble(d_extrinsic.data());
    return expect_symbols(d_bits_per_symbol, d_extrinsic.data(), d_symbols, means);
}

} // namespace gr::otfs::kernel
