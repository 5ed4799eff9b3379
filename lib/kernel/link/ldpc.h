// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/memory.h"

#include <cstdint>
#include <vector>

namespace gr::otfs::kernel {

/*!
 * \brief The 5G NR LDPC code of TS 38.212 §5.3.2, with the bit selection of §5.4.2.1.
 *
 * It uses base graph 1, the smallest lifting size Z = 3 * 2^j that holds the message, and a
 * circular buffer of 44 Z bits. The decoder is layered offset min-sum on 16-bit integers.
 * A log-likelihood ratio (LLR) is positive for a 0.
 */
class ldpc_code
{
public:
    static constexpr int max_message_bytes = 22 * 384 / 8;

    ldpc_code(int message_bytes, int coded_bits);

    //! Writes coded_bits bits, one to a byte.
    void encode(const uint8_t* message, uint8_t* coded);
    //! Writes the best guess, which only a CRC can confirm.
    void decode(const float* llrs, uint8_t* message);
    //! What the last decode() added to each of the `llrs` that it was given.
    void extrinsic(const float* llrs, float* added) const;

private:
    struct edge {
        int first; //!< the column's first bit in the codeword
        int shift;
    };
    //! A stretch of the codeword that is sent.
    struct run {
        int first;
        int count;
    };

    void add_column(uint8_t* sum, edge from) const;
    void load(const float* llrs);
    int update_row(const std::vector<edge>& row, int16_t* messages);

    int d_message_bits;
    int d_lifting;
    int d_stride; // the lifting size, rounded up to whole vectors
    std::vector<run> d_runs;
    std::vector<std::vector<edge>> d_rows; // without the columns that hold only filler
    std::vector<uint8_t> d_codeword;
    aligned_vector<int16_t> d_beliefs;
    aligned_vector<int16_t> d_messages; // from checks to bits, an array of d_stride an edge
    aligned_vector<int16_t> d_rotated;  // one row's beliefs, in the order of its checks
};

} // namespace gr::otfs::kernel
