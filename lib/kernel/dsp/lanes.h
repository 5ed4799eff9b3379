// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Eight floats at a time, for the few loops that the compiler does not vectorise well by itself.
// This is GCC's and Clang's portable vector type: it needs no particular instruction set.

#include <cstring>

// The functions here are always inlined, so no call passes a vector and its ABI cannot matter.
#pragma GCC diagnostic ignored "-Wpsabi"

namespace gr::otfs::kernel {

constexpr int lane_count = 8;
using lanes = float __attribute__((vector_size(lane_count * sizeof(float))));

[[gnu::always_inline]] inline lanes load(const void* from)
{
    lanes value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

[[gnu::always_inline]] inline void store(void* to, const lanes& value)
{
    std::memcpy(to, &value, sizeof value);
}

[[gnu::always_inline]] inline float total(const lanes& x)
{
    return ((x[0] + x[4]) + (x[1] + x[5])) + ((x[2] + x[6]) + (x[3] + x[7]));
}

// On four interleaved complex numbers:

[[gnu::always_inline]] inline lanes swap_parts(const lanes& x)
{
    return lanes{ x[1], x[0], x[3], x[2], x[5], x[4], x[7], x[6] };
}

[[gnu::always_inline]] inline lanes real_parts(const lanes& x)
{
    return lanes{ x[0], x[0], x[2], x[2], x[4], x[4], x[6], x[6] };
}

[[gnu::always_inline]] inline lanes imaginary_parts(const lanes& x)
{
    return lanes{ x[1], x[1], x[3], x[3], x[5], x[5], x[7], x[7] };
}

constexpr lanes conjugating = { 1, -1, 1, -1, 1, -1, 1, -1 };

} // namespace gr::otfs::kernel
