// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/fft.h"
#include <gnuradio/fft/fft.h>

#include <fftw3.h>

namespace gr::otfs::kernel {
namespace {

fftwf_complex* raw(const cfloat* data)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<cfloat*>(data));
}

void destroy(fftwf_plan plan)
{
    const std::lock_guard lock(gr::fft::planner::mutex());
    fftwf_destroy_plan(plan);
}

std::shared_ptr<fftwf_plan_s>
plan(fftwf_iodim transform, int columns, direction way, cfloat* in, cfloat* out)
{
    const int sign = way == direction::forward ? FFTW_FORWARD : FFTW_BACKWARD;
    const fftwf_iodim batch{ columns, 1, 1 };
    const std::lock_guard lock(gr::fft::planner::mutex());
    return { fftwf_plan_guru_dft(1, &transform, 1, &batch, raw(in), raw(out), sign, FFTW_ESTIMATE),
             destroy };
}

} // namespace

int fast_fft_len(int len)
{
    for (int base = 2;; base *= 2)
        for (const int factor : { 4, 5, 6 })
            if (base * factor >= len)
                return base * factor;
}

fft::fft(int len, direction way, int width)
    : d_len(len), d_in(size_t(len) * width), d_out(d_in.size())
{
    d_plan = plan({ len, width, width }, width, way, in(), d_out.data());
}

cfloat* fft::run()
{
    run(d_in.data(), d_out.data());
    return d_out.data();
}

void fft::run(const cfloat* in, cfloat* out) const
{
    fftwf_execute_dft(d_plan.get(), raw(in), raw(out));
}

} // namespace gr::otfs::kernel
