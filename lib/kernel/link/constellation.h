// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// BPSK on the real axis, and the Gray-coded QAM of TS 38.211 §5.1, all of unit power.
// Bit j of symbol i is number j * count + i, which is the interleaver of TS 38.212 §5.4.2.2.

#include "kernel/dsp/numbers.h"

#include <cstdint>

namespace gr::otfs::kernel {

void map_symbols(int bits_per_symbol, const uint8_t* bits, int count, cfloat* symbols);

//! The LLRs of symbols in complex Gaussian noise, each from the nearest decision boundary.
void demap_symbols(
    int bits_per_symbol, const cfloat* symbols, int count, float noise_power, float* llrs);

//! Writes each symbol's mean, and returns their average variance. `llrs` is overwritten.
float expect_symbols(int bits_per_symbol, float* llrs, int count, cfloat* means);

} // namespace gr::otfs::kernel
