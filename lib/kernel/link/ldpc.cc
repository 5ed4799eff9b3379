// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/ldpc.h"
#include "kernel/check.h"
#include "kernel/dsp/vectorize.h"
#include "kernel/link/base_graph.h"
#include "kernel/link/bits.h"

#include <algorithm>
#include <climits>
#include <cmath>

namespace gr::otfs::kernel {
namespace {

constexpr int message_columns = 22, punctured_columns = 2, core_rows = 4, max_degree = 19;

constexpr float steps_per_llr = 16;
constexpr int16_t min_sum_offset = 8;
// A belief is the channel's LLR and at most 24 messages, so with this limit it fits 16 bits.
constexpr int16_t max_message = 1023;
constexpr int16_t filler_belief = 4 * max_message;

constexpr int max_iterations = 40;
constexpr int patience = 5; // iterations that may pass without fewer unsatisfied checks

constexpr int word_len = 16;
using words = int16_t __attribute__((vector_size(word_len * sizeof(int16_t)), may_alias));

int lifting_for(int message_bits)
{
    int lifting = 3;
    while (message_columns * lifting < message_bits)
        lifting *= 2;
    return lifting;
}

//! Updates a row's messages and beliefs, and returns how many checks the beliefs had failed.
OTFS_CLONES int update_checks(words* beliefs, words* messages, int degree, int len)
{
    const words zero{};
    words failed{};
    for (int i = 0; i < len; ++i) {
        words least = zero + max_message, second = least, signs{}, parity{};
        for (int at = i; at < degree * len; at += len) {
            parity ^= beliefs[at];
            const words extrinsic = beliefs[at] -= messages[at];
            const words size = extrinsic < 0 ? -extrinsic : extrinsic;
            const words larger = size > least ? size : least;
            second = larger < second ? larger : second;
            least = size < least ? size : least;
            signs ^= extrinsic;
        }
        failed -= parity >> 15;
        words to_most = least - min_sum_offset, to_least = second - min_sum_offset;
        to_most = to_most > zero ? to_most : zero;
        to_least = to_least > zero ? to_least : zero;
        for (int at = i; at < degree * len; at += len) {
            const words extrinsic = beliefs[at];
            const words size = extrinsic < 0 ? -extrinsic : extrinsic;
            const words negative = (signs ^ extrinsic) >> 15;
            messages[at] = ((size == least ? to_least : to_most) ^ negative) - negative;
            beliefs[at] = extrinsic + messages[at];
        }
    }
    int count = 0;
    for (int lane = 0; lane < word_len; ++lane)
        count += failed[lane];
    return count;
}

OTFS_WIDE_CLONES void add_quantised(int16_t* beliefs, const float* llrs, int count)
{
    constexpr float limit = max_message;
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        // Limited after the offset is added, or the compiler branches. The first limit catches a
        // NaN.
        float level = float(beliefs[i]) + steps_per_llr * llrs[i] + (limit + 0.5F);
        level = level > 0.5F ? level : 0.5F;
        level = level < 2 * limit + 0.5F ? level : 2 * limit + 0.5F;
        beliefs[i] = static_cast<int16_t>(int(level) - max_message);
    }
}

OTFS_WIDE_CLONES void exclusive_or(uint8_t* sum, const uint8_t* bits, int count)
{
#pragma omp simd
    for (int i = 0; i < count; ++i)
        sum[i] ^= bits[i];
}

} // namespace

ldpc_code::ldpc_code(int message_bytes, int coded_bits)
    : d_message_bits(8 * within("message_bytes", message_bytes, 1, max_message_bytes)),
      d_lifting(lifting_for(d_message_bits)),
      d_stride((d_lifting + word_len - 1) / word_len * word_len)
{
    const int z = d_lifting, parity_start = message_columns * z;
    const run buffer[] = { { punctured_columns * z, d_message_bits - punctured_columns * z },
                           { parity_start, int(base_graph.size()) * z } };
    int left = within("coded_bits", coded_bits, d_message_bits + 1, 16 * d_message_bits);
    const int parity_bits = std::min(left - buffer[0].count, buffer[1].count);
    for (int i = 0; left > 0; ++i) {
        d_runs.push_back({ buffer[i % 2].first, std::min(left, buffer[i % 2].count) });
        left -= d_runs.back().count;
    }

    size_t edges = 0;
    d_rows.resize(std::max(core_rows, (parity_bits + z - 1) / z));
    for (size_t row = 0; row < d_rows.size(); ++row) {
        for (const auto [column, shift] : base_graph[row])
            if (column * z < d_message_bits || column >= message_columns)
                d_rows[row].push_back({ column * z, shift % z });
        edges += d_rows[row].size();
    }
    d_codeword.resize(parity_start + d_rows.size() * z);
    d_beliefs.resize(d_codeword.size());
    d_messages.resize(edges * d_stride);
    d_rotated.resize(size_t(max_degree) * d_stride);
}

void ldpc_code::add_column(uint8_t* sum, edge from) const
{
    const uint8_t* column = &d_codeword[from.first];
    exclusive_or(sum, column + from.shift, d_lifting - from.shift);
    exclusive_or(sum + d_lifting - from.shift, column, from.shift);
}

void ldpc_code::encode(const uint8_t* message, uint8_t* coded)
{
    const int parity_start = message_columns * d_lifting;
    std::fill(d_codeword.begin(), d_codeword.end(), 0);
    unpack_bits(message, d_message_bits / 8, d_codeword.data());

    // In the sum of the core rows, every parity column cancels but the first.
    for (int row = 0; row < core_rows; ++row)
        for (const edge from : d_rows[row])
            if (from.first < parity_start)
                add_column(&d_codeword[parity_start], from);
    // Each row but the core's last then has one unknown column: its last, which is not shifted.
    for (size_t row = 0; row < d_rows.size(); ++row)
        if (row != core_rows - 1)
            for (size_t i = 0; i + 1 < d_rows[row].size(); ++i)
                add_column(&d_codeword[d_rows[row].back().first], d_rows[row][i]);

    for (const auto [first, count] : d_runs)
        coded = std::copy_n(&d_codeword[first], count, coded);
}

void ldpc_code::load(const float* llrs)
{
    std::fill(d_messages.begin(), d_messages.end(), 0);
    std::fill(d_beliefs.begin(), d_beliefs.end(), 0);
    std::fill_n(
        &d_beliefs[d_message_bits], message_columns * d_lifting - d_message_bits, filler_belief);
    for (const auto [first, count] : d_runs) {
        add_quantised(&d_beliefs[first], llrs, count);
        llrs += count;
    }
}

int ldpc_code::update_row(const std::vector<edge>& row, int16_t* messages)
{
    int16_t* rotated = d_rotated.data();
    for (const auto [first, shift] : row) {
        const int16_t* column = &d_beliefs[first];
        std::rotate_copy(column, column + shift, column + d_lifting, rotated);
        rotated += d_stride;
    }
    rotated = d_rotated.data();
    const int failed = update_checks(reinterpret_cast<words*>(rotated),
                                     reinterpret_cast<words*>(messages),
                                     int(row.size()),
                                     d_stride / word_len);
    for (const auto [first, shift] : row) {
        const int16_t* end = rotated + d_lifting;
        std::rotate_copy<const int16_t*>(rotated, end - shift, end, &d_beliefs[first]);
        rotated += d_stride;
    }
    return failed;
}

void ldpc_code::decode(const float* llrs, uint8_t* message)
{
    load(llrs);
    bool converged = false;
    int fewest = INT_MAX, deadline = patience;
    for (int iteration = 0; iteration < std::min(deadline, max_iterations); ++iteration) {
        int16_t* messages = d_messages.data();
        int failed = 0;
        for (size_t row = 0; row < d_rows.size() && !converged; ++row) {
            failed += update_row(d_rows[row], messages);
            messages += d_rows[row].size() * d_stride;
            // The core rows take in every bit of the message.
            converged = iteration > 0 && row == core_rows - 1 && failed == 0;
        }
        if (converged)
            break;
        if (failed < fewest) {
            fewest = failed;
            deadline = iteration + 1 + patience;
        }
    }
    for (int byte = 0; byte < d_message_bits / 8; ++byte) {
        int value = 0;
        for (int bit = 0; bit < 8; ++bit)
            value = value << 1 | int(d_beliefs[8 * byte + bit] < 0);
        message[byte] = static_cast<uint8_t>(value);
    }
}

void ldpc_code::extrinsic(const float* llrs, float* added) const
{
    constexpr float limit = max_message / steps_per_llr;
    for (const auto [first, count] : d_runs) {
        const int16_t* beliefs = &d_beliefs[first];
        added = std::transform(beliefs, beliefs + count, llrs, added, [=](int belief, float llr) {
            return float(belief) / steps_per_llr - std::min(std::max(llr, -limit), limit);
        });
        llrs += count;
    }
}

} // namespace gr::otfs::kernel
