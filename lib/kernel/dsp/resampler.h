// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Polyphase filters that vectorise across outputs, so that a short filter costs no more than its
// multiplications. Neither keeps state: the caller supplies the samples before and after.

#include "kernel/dsp/numbers.h"

#include <vector>

namespace gr::otfs::kernel {

//! out[n * factor + p] = sum_k taps[k * factor + p] in[n + history() - k]
class interpolator
{
public:
    interpolator(const std::vector<float>& taps, int factor);

    int factor() const { return static_cast<int>(d_phases.size()); }
    int history() const { return static_cast<int>(d_phases[0].size()) - 1; }
    //! Reads count + history() samples and writes count * factor().
    void run(const cfloat* in, int count, cfloat* out) const;
    //! Writes only the `count` outputs of one phase. The count is a multiple of 64.
    void run_phase(int phase, const cfloat* in, int count, cfloat* out) const;

private:
    std::vector<std::vector<float>> d_phases;
};

//! out[n] = sum_k taps[k] in[n * factor + history() - k]
class decimator
{
public:
    decimator(const std::vector<cfloat>& taps, int factor);

    int factor() const { return static_cast<int>(d_real.size()); }
    int history() const { return d_history; }
    //! Reads (count - 1) * factor() + history() + 1 samples and writes count.
    void run(const cfloat* in, std::ptrdiff_t count, cfloat* out) const;

private:
    int d_history;
    std::vector<std::vector<float>> d_real;
    std::vector<std::vector<float>> d_imag; // empty for real taps, which halves the work
};

} // namespace gr::otfs::kernel
