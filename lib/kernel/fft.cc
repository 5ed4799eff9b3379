// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fft.h"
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

} // namespace

int fast_fft_len(int len)
{
    for (int base = 2;; base *= 2)
        for (const int factor : { 4, 5, 6 })
            if (base * factor >= len)
                return base * factor;
}

fft::fft(int len, direction way, int width)
    : d_len(len), d_width(width), d_in(size_t(len) * width), d_out(d_in.size())
{
    const int sign = way == direction::forward ? FFTW_FORWARD : FFTW_BACKWARD;
    const fftwf_iodim transform{ len, width, width }, batch{ width, 1, 1 };
    const std::lock_guard lock(gr::fft::planner::mutex());
    d_plan.reset(fftwf_plan_guru_dft(
                     1, &transform, 1, &batch, raw(in()), raw(d_out.data()), sign, FFTW_ESTIMATE),
                 destroy);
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

fft column_fft(int len, direction way) { return { len, way, len <= 128 ? 32 : 8 }; }

} // namespace gr::otfs::kernel
