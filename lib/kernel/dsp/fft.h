// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/dsp/numbers.h"

#include <memory>

struct fftwf_plan_s;

namespace gr::otfs::kernel {

enum class direction { forward, inverse };

//! The shortest length of at least `len` that FFTW is quick at.
int fast_fft_len(int len);

/*!
 * Unnormalised FFTs down `width` interleaved columns. Plans are estimated, not measured as
 * gr::fft's are: start-up is instant, and a seeded run gives the same bits every time.
 */
class fft
{
public:
    fft(int len, direction way, int width = 1);

    int len() const { return d_len; }
    cfloat* in() { return d_in.data(); }

    //! Transforms in(), which is left as it was, and returns the result.
    cfloat* run();
    //! The same between other arrays, both aligned to 16 bytes.
    void run(const cfloat* in, cfloat* out) const;

private:
    int d_len;
    samples d_in;
    samples d_out;
    std::shared_ptr<fftwf_plan_s> d_plan;
};

} // namespace gr::otfs::kernel
