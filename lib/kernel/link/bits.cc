// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/bits.h"

#include <boost/crc.hpp>

#include <array>
#include <cstring>

namespace gr::otfs::kernel {
namespace {

constexpr auto bits_of_byte = [] {
    std::array<std::array<uint8_t, 8>, 256> table{};
    for (int byte = 0; byte < 256; ++byte)
        for (int bit = 0; bit < 8; ++bit)
            table[byte][bit] = (byte >> (7 - bit)) & 1;
    return table;
}();

uint64_t splitmix64(uint64_t index)
{
    uint64_t word = (index + 1) * 0x9E3779B97F4A7C15;
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EB;
    return word ^ (word >> 31);
}

} // namespace

void unpack_bits(const uint8_t* bytes, int byte_count, uint8_t* bits)
{
    for (int i = 0; i < byte_count; ++i, bits += 8)
        std::memcpy(bits, bits_of_byte[bytes[i]].data(), 8);
}

void pseudorandom_bits(uint64_t first_word, int count, uint8_t* bits)
{
    for (int i = 0; 64 * i < count; ++i) {
        const uint64_t word = splitmix64(first_word + i);
        for (int shift = 56; shift >= 0; shift -= 8, bits += 8)
            std::memcpy(bits, bits_of_byte[(word >> shift) & 0xFF].data(), 8);
    }
}

uint32_t crc32(const uint8_t* bytes, int count)
{
    boost::crc_32_type crc;
    crc.process_bytes(bytes, count);
    return crc.checksum();
}

uint32_t read_big_endian(const uint8_t* bytes)
{
    uint32_t value = 0;
    for (int i = 0; i < 4; ++i)
        value = value << 8 | bytes[i];
    return value;
}

void write_big_endian(uint32_t value, uint8_t* bytes)
{
    for (int i = 0; i < 4; ++i)
        bytes[i] = static_cast<uint8_t>(value >> (24 - 8 * i));
}

} // namespace gr::otfs::kernel
