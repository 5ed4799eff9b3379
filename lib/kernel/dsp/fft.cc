// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/dsp/fft.h"
#include "kernel/dsp/matrix_ops.h"
#include <gnuradio/fft/fft.h>

#include <fftw3.h>

#include <algorithm>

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

bool aligned(const cfloat* data) { return fftwf_alignment_of(&raw(data)[0][0]) == 0; }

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

array_fft::array_fft(int rows, int cols, int in_stride, int out_stride, direction way)
    : d_cols(cols), d_in_stride(in_stride), d_out_stride(out_stride), d_tile(column_fft(rows, way))
{
    if (rows <= 64 && cols <= 256) {
        samples in(size_t(rows) * in_stride), out(size_t(rows) * out_stride);
        d_direct = plan({ rows, in_stride, out_stride }, cols, way, in.data(), out.data());
    }
}

void array_fft::run(const cfloat* in, cfloat* out, float scale)
{
    const int rows = d_tile.len(), width = d_tile.width();
    if (d_direct && aligned(in) && aligned(out)) {
        fftwf_execute_dft(d_direct.get(), raw(in), raw(out));
        copy_scaled({ out, d_out_stride }, { out, d_out_stride }, scale, rows, d_cols);
        return;
    }
    for (int col = 0; col < d_cols; col += width) {
        const int cols = std::min(width, d_cols - col);
        copy_scaled({ d_tile.in(), width }, { in + col, d_in_stride }, 1, rows, cols);
        copy_scaled({ out + col, d_out_stride }, { d_tile.run(), width }, scale, rows, cols);
    }
}

fft column_fft(int len, direction way) { return { len, way, len <= 128 ? 32 : 8 }; }

} // namespace gr::otfs::kernel
