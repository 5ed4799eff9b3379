// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Bits are held one to a byte while they are coded. A byte's most significant bit comes first.

#include <cstdint>

namespace gr::otfs::kernel {

void unpack_bits(const uint8_t* bytes, int byte_count, uint8_t* bits);

//! Writes `count`, rounded up to 64, bits of SplitMix64's outputs from number `first_word` on.
void pseudorandom_bits(uint64_t first_word, int count, uint8_t* bits);

//! The CRC-32 of IEEE 802.3 and zlib.
uint32_t crc32(const uint8_t* bytes, int count);

uint32_t read_big_endian(const uint8_t* bytes);
void write_big_endian(uint32_t value, uint8_t* bytes);

} // namespace gr::otfs::kernel
