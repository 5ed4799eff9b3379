// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/frame_format.h"
#include "kernel/check.h"
#include "kernel/link/bits.h"
#include "kernel/link/constellation.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

constexpr int version = 1, header_bytes = 5, qpsk_bits = 2, code_rates = 3;
constexpr uint64_t header_key = 0xFFFF0000, pilot_key = 0xFFFE0000;

int checked_grid_len(const frame& frame)
{
    constexpr int least = frame_format::min_grid_len, most = frame_format::max_grid_len;
    if (frame.grid_len() < least || frame.grid_len() > most)
        refuse("the link needs a grid of ",
               least,
               " to ",
               most,
               " symbols (delay_bins times doppler_bins), not ",
               frame.grid_len());
    return frame.grid_len();
}

block_layout make_layout(int cells, int constellation, int code_rate)
{
    const int bits = std::max(1, 2 * within("constellation", constellation, 0, 3));
    const int numerator = within("code_rate", code_rate, 0, code_rates - 1) + 1;
    const int per_byte = 8 * (numerator + 1), per_block = per_byte * ldpc_code::max_message_bytes;
    const int count = (cells * bits * numerator + per_block - 1) / per_block;
    const int symbols = cells / count, message_bytes = symbols * bits * numerator / per_byte;
    return { count, code_block(message_bytes - code_block::crc_bytes, symbols, bits) };
}

} // namespace

int block_layout::first_cell(int block) const
{
    return frame_format::header_cells + block * code.symbols();
}

frame_format::frame_format(const frame& frame)
    : d_grid_len(checked_grid_len(frame)),
      d_pilot(d_grid_len),
      d_header_code(header_bytes, header_cells, qpsk_bits)
{
    std::vector<uint8_t> bits(qpsk_bits * d_grid_len + 64);
    pseudorandom_bits(pilot_key, qpsk_bits * d_grid_len, bits.data());
    map_symbols(qpsk_bits, bits.data(), d_grid_len, d_pilot.data());
    for (auto& symbol : d_pilot)
        symbol *= std::sqrt(pilot_power);
}

block_layout& frame_format::layout(const link_header& header)
{
    const std::pair mode(header.constellation, header.code_rate);
    if (!d_layouts.count(mode))
        d_layouts.emplace(mode, make_layout(d_grid_len - header_cells, mode.first, mode.second));
    return d_layouts.at(mode);
}

uint64_t frame_format::scrambler_key(const link_header& header, int block)
{
    return uint64_t(header.number) << 32 | uint64_t(block) << 16;
}

void frame_format::encode_header(const link_header& header, cfloat* symbols)
{
    std::array<uint8_t, header_bytes> bytes{};
    bytes[0] = static_cast<uint8_t>(version << 4 | header.constellation << 2 | header.code_rate);
    write_big_endian(header.number, &bytes[1]);
    d_header_code.encode(bytes.data(), header_key, symbols);
}

std::optional<link_header> frame_format::decode_header(const cfloat* symbols, float noise_power)
{
    std::array<uint8_t, header_bytes> bytes{};
    std::array<float, size_t(qpsk_bits) * header_cells> llrs;
    if (!d_header_code.decode(symbols, noise_power, header_key, llrs.data(), bytes.data()))
        return {};
    const link_header header{ read_big_endian(&bytes[1]), bytes[0] >> 2 & 3, bytes[0] & 3 };
    if (bytes[0] >> 4 != version || header.code_rate >= code_rates)
        return {};
    return header;
}

void frame_format::add_pilot(const cfloat* symbols, cfloat* grid) const
{
    const float gain = std::sqrt(1 - pilot_power);
    for (int cell = 0; cell < d_grid_len; ++cell)
        grid[cell] = gain * symbols[cell] + d_pilot[cell];
}

void frame_format::encode(const link_header& header, const uint8_t* payloads, cfloat* grid)
{
    block_layout& blocks = layout(header);
    encode_header(header, grid);
    for (int block = 0; block < blocks.count; ++block, payloads += blocks.code.payload_bytes())
        blocks.code.encode(payloads, scrambler_key(header, block), grid + blocks.first_cell(block));
    std::fill(grid + blocks.first_cell(blocks.count), grid + d_grid_len, 0);
    add_pilot(grid, grid);
}

} // namespace gr::otfs::kernel
