// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/constellation.h"
#include "kernel/dsp/vectorize.h"

#include <algorithm>
#include <type_traits>

namespace gr::otfs::kernel {
namespace {

//! Half the distance between neighbouring points.
float unit_of(int bits_per_symbol)
{
    return bits_per_symbol == 1 ? 1 : std::sqrt(1.5F / float((1 << bits_per_symbol) - 1));
}

//! Calls `work` with the number of bits as a constant, so that its loops over them unroll.
template <class Work>
[[gnu::always_inline]] inline void with_constant(int bits_per_symbol, const Work& work)
{
    switch (bits_per_symbol) {
    case 1:
        return work(std::integral_constant<int, 1>());
    case 2:
        return work(std::integral_constant<int, 2>());
    case 4:
        return work(std::integral_constant<int, 4>());
    default:
        return work(std::integral_constant<int, 6>());
    }
}

struct moments {
    float mean;
    float square;
};

//! An axis's level s0 (4 - s1 (2 - s2)), or fewer of its terms, from independent signs' means.
template <int Bits, class Sign>
[[gnu::always_inline]] inline moments level(int axis, const Sign& sign_of_bit)
{
    if (axis >= Bits)
        return { 0, 0 };
    moments size{ 1, 1 };
    float centre = 2;
    for (int bit = Bits - 2 + axis; bit >= 2; bit -= 2, centre *= 2) {
        const float signed_mean = sign_of_bit(bit) * size.mean;
        size = { centre - signed_mean, centre * (centre - 2 * signed_mean) + size.square };
    }
    return { sign_of_bit(axis) * size.mean, size.square };
}

//! tanh(llr / 2), by a Padé approximant that is within 0.002 of it.
[[gnu::always_inline]] inline float mean_sign(float llr)
{
    constexpr float saturation = 3.6467F;
    const float x = std::min(std::max(llr / 2, -saturation), saturation), x2 = x * x;
    return x * (945 + x2 * (105 + x2)) / (945 + x2 * (420 + 15 * x2));
}

} // namespace

OTFS_CLONES void map_symbols(int bits_per_symbol, const uint8_t* bits, int count, cfloat* symbols)
{
    const float unit = unit_of(bits_per_symbol);
    float* __restrict out = reinterpret_cast<float*>(symbols);
    with_constant(
        bits_per_symbol, [=](auto width) __attribute__((always_inline)) {
            for (int i = 0; i < count; ++i) {
                const auto sign = [=](int bit) { return float(1 - 2 * bits[bit * count + i]); };
                out[2 * i] = unit * level<width>(0, sign).mean;
                out[2 * i + 1] = unit * level<width>(1, sign).mean;
            }
        });
}

OTFS_CLONES void
demap_symbols(int bits_per_symbol, const cfloat* symbols, int count, float noise_power, float* llrs)
{
    const float unit = unit_of(bits_per_symbol), slope = 4 * unit / noise_power;
    for (int axis = 0; axis < std::min(bits_per_symbol, 2); ++axis) {
        float* plane = llrs + std::ptrdiff_t(axis) * count;
        const float* in = reinterpret_cast<const float*>(symbols) + axis;
        for (std::ptrdiff_t i = 0; i < count; ++i)
            plane[i] = slope * in[2 * i];
    }
    // Each further bit folds the axis about the boundary of the bit before.
    for (int bit = 2; bit < bits_per_symbol; ++bit) {
        const float boundary = slope * unit * float(1 << (bits_per_symbol / 2 - bit / 2));
        float* plane = llrs + std::ptrdiff_t(bit) * count;
        for (int i = 0; i < count; ++i)
            plane[i] = boundary - std::abs(plane[i - 2 * count]);
    }
}

OTFS_CLONES float expect_symbols(int bits_per_symbol, float* llrs, int count, cfloat* means)
{
#pragma omp simd
    for (int i = 0; i < bits_per_symbol * count; ++i)
        llrs[i] = mean_sign(llrs[i]);

    const float unit = unit_of(bits_per_symbol);
    float* __restrict out = reinterpret_cast<float*>(means);
    float variance = 0;
    with_constant(
        bits_per_symbol, [&](auto width) __attribute__((always_inline)) {
            float sum = 0;
            for (int i = 0; i < count; ++i) {
                const auto sign = [=](int bit) { return llrs[bit * count + i]; };
                const moments re = level<width>(0, sign), im = level<width>(1, sign);
                out[2 * i] = unit * re.mean;
                out[2 * i + 1] = unit * im.mean;
                sum += re.square - re.mean * re.mean + im.square - im.mean * im.mean;
            }
            variance = unit * unit * sum / float(count);
        });
    return std::max(variance, 0.0F);
}

} // namespace gr::otfs::kernel
