// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Several floats at a time, for the few loops that the compiler does not vectorise well by itself.
// This is GCC's and Clang's portable vector type: it needs no particular instruction set.

#include <cstring>
#include <utility>

// The functions here are always inlined, so no call passes a vector and its ABI cannot matter.
#pragma GCC diagnostic ignored "-Wpsabi"

namespace gr::otfs::kernel {

template <int count>
struct float_vector {
    // NOLINTNEXTLINE(modernize-use-using): GCC takes this size only in a typedef.
    typedef float type __attribute__((vector_size(count * sizeof(float))));
};
//! For run_widest(). Other code uses `lanes`.
template <int count>
using lanes_of = typename float_vector<count>::type;

constexpr int lane_count = 8;
using lanes = lanes_of<lane_count>;

template <int count = lane_count>
[[gnu::always_inline]] inline lanes_of<count> load(const void* from)
{
    lanes_of<count> value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

template <class Lanes>
[[gnu::always_inline]] inline void store(void* to, const Lanes& value)
{
    const Lanes copy =
        value; // Only this one's address is taken, so `value` can stay in a register.
    std::memcpy(to, &copy, sizeof copy);
}

template <class Lanes>
[[gnu::always_inline]] inline float total(const Lanes& x)
{
    constexpr int half = sizeof x / sizeof(float) / 2;
    if constexpr (half == 2) {
        return (x[0] + x[2]) + (x[1] + x[3]);
    } else {
        lanes_of<half> halves[2];
        store(halves, x);
        return total(halves[0] + halves[1]);
    }
}

//! These lanes of a and b, counted on from a's to b's.
template <size_t... place, class Lanes>
[[gnu::always_inline]] inline Lanes pick(const Lanes& a, const Lanes& b)
{
#ifdef __clang__
    return __builtin_shufflevector(a, b, place...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){ place... });
#endif
}

// On interleaved complex numbers:

template <class Lanes, size_t... lane>
[[gnu::always_inline]] inline Lanes swap_parts(const Lanes& x, std::index_sequence<lane...>)
{
    return pick<(lane ^ 1)...>(x, x);
}

template <class Lanes>
[[gnu::always_inline]] inline Lanes swap_parts(const Lanes& x)
{
    return swap_parts(x, std::make_index_sequence<sizeof x / sizeof(float)>());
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
