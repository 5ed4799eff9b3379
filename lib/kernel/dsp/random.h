// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"

#include <cstdint>

namespace gr::otfs::kernel {

//! SplitMix64, addressed by position: the values do not depend on how a stream is cut up.
class random_words
{
public:
    //! The same seed gives unrelated words for each purpose.
    enum purpose : uint64_t { data = 1, noise = 2, scene = 16, antennas = 17 };

    random_words(uint64_t seed, purpose use) : d_key(mix(mix(seed) + use)) {}

    uint64_t operator[](uint64_t index) const
    {
        return mix(d_key + (index + 1) * 0x9E3779B97F4A7C15ULL);
    }

    //! A number between 0 and 1, and never either.
    double uniform(uint64_t index) const { return (double((*this)[index] >> 12) + 0.5) * 0x1p-52; }

private:
    static uint64_t mix(uint64_t z)
    {
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL;
        z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL;
        return z ^ (z >> 31);
    }

    uint64_t d_key;
};

//! Adds samples `first` onward of the seed's circular Gaussian noise.
void add_noise(cfloat* signal, int count, double power, uint64_t seed, uint64_t first);

} // namespace gr::otfs::kernel
