// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/sync/probes.h"
#include "kernel/dsp/vectorize.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

OTFS_WIDE_CLONES level measure_run(const float* values, int count)
{
    float energy = 0, peak = 0;
#pragma omp simd reduction(+ : energy) reduction(max : peak)
    for (int i = 0; i < count; ++i) {
        const float size = std::abs(values[i]);
        energy += size * size;
        peak = size > peak ? size : peak;
    }
    return { energy, peak };
}

//! Correlates `received` with the blend of `near` and `far`.
OTFS_CLONES void correlate_stretch(const float* near,
                                   const float* far,
                                   float far_weight,
                                   const float* received,
                                   int count,
                                   cfloat& correlation,
                                   float& energy)
{
    float re = 0, im = 0, sum = 0;
#pragma omp simd reduction(+ : re, im, sum)
    for (int i = 0; i < 2 * count; i += 2) {
        const float sent_re = near[i] + far_weight * far[i];
        const float sent_im = near[i + 1] + far_weight * far[i + 1];
        re += sent_re * received[i] + sent_im * received[i + 1];
        im += sent_re * received[i + 1] - sent_im * received[i];
        sum += sent_re * sent_re + sent_im * sent_im;
    }
    correlation = { re, im };
    energy = sum;
}

const float* floats(const cfloat* signal) { return reinterpret_cast<const float*>(signal); }

} // namespace

level measure_level(const cfloat* signal, std::ptrdiff_t count)
{
    constexpr std::ptrdiff_t run_len = 4096; // short enough to sum in single precision
    level total{ 0, 0 };
    for (std::ptrdiff_t done = 0; done < count; done += run_len) {
        const level run = measure_run(floats(signal + done), 2 * std::min(run_len, count - done));
        total = { total.energy + run.energy, std::max(total.peak, run.peak) };
    }
    return total;
}

void correlate_segments(
    span<const cfloat> reference, const cfloat* received, int segment_len, int lags, cfloat* out)
{
    constexpr std::ptrdiff_t run_len = 1024; // stays in the first-level cache for all the lags
    for (std::ptrdiff_t start = 0; start < reference.size(); start += segment_len, out += lags) {
        const std::ptrdiff_t stop = std::min(start + segment_len, reference.size());
        std::fill_n(out, lags, 0);
        for (std::ptrdiff_t at = start; at < stop; at += run_len) {
            const auto count = unsigned(std::min(run_len, stop - at));
            for (int lag = 0; lag < lags; ++lag) {
                cfloat sum;
                volk_32fc_x2_conjugate_dot_prod_32fc(
                    &sum, received + at + lag, &reference[at], count);
                out[lag] += sum;
            }
        }
    }
}

direct_path_probe::direct_path_probe(const frame& frame)
    : d_frame_len(frame.frame_len()), d_modem(frame), d_sent(d_frame_len + 2)
{
}

void direct_path_probe::run(const cfloat* grid,
                            const cfloat* received,
                            float fraction,
                            cfloat* correlations,
                            float* energies)
{
    cfloat* sent = d_sent.data() + 1;
    d_modem.modulate(grid, sent);
    // The two nearest samples of a sinc hold at least 81% of its energy.
    const cfloat* beside = fraction > 0 ? sent - 1 : sent + 1;
    const float weight = std::abs(fraction) / (1 - std::abs(fraction));
    const float norm = 1 / std::hypot(1.0F, weight);
    for (int index = 0; index < stretches(); ++index) {
        const int start = index * stretch_len;
        correlate_stretch(floats(sent + start),
                          floats(beside + start),
                          weight,
                          floats(received + start),
                          std::min(stretch_len, d_frame_len - start),
                          correlations[index],
                          energies[index]);
        correlations[index] *= norm;
        energies[index] *= norm * norm;
    }
}

} // namespace gr::otfs::kernel
