// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/pilot_search.h"
#include "kernel/check.h"
#include "kernel/dsp/vectorize.h"
#include "kernel/link/frame_format.h"
#include "kernel/waveform/modem.h"

#include <algorithm>

namespace gr::otfs::kernel {
namespace {

OTFS_CLONES float highest_power(const cfloat* cells, int count)
{
    const auto* parts = reinterpret_cast<const float*>(cells);
    float highest = 0;
#pragma omp simd reduction(max : highest)
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        const float power = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1];
        highest = power > highest ? power : highest;
    }
    return highest;
}

} // namespace

pilot_search::pilot_search(const frame& frame, double max_offset_hz)
    : d_forward(frame.frame_len(), direction::forward),
      d_inverse(frame.frame_len(), direction::inverse),
      d_pilot_spectrum(frame.frame_len()),
      d_step_bins(frame.frame_len() / window_len)
{
    samples grid(frame.grid_len());
    frame_format(frame).add_pilot(grid.data(), grid.data());
    modem(frame).modulate(grid.data(), d_forward.in());
    d_forward.run(d_forward.in(), d_pilot_spectrum.data());
    std::fill_n(d_forward.in(), d_forward.len(), 0);

    // Further out, the receive filter has cut off much of the signal.
    const double max_cycles = std::min(max_offset_hz / frame.sample_rate_hz(), 0.25);
    d_steps = int(std::ceil(max_cycles / carrier_step()));
}

pilot_search::peak pilot_search::run(span<const cfloat> window)
{
    if (window.size() != window_len)
        refuse("the search takes ", window_len, " samples, not ", window.size());
    const int len = d_forward.len();
    peak best{ 0, 0, 0, std::ptrdiff_t(len) * (2 * d_steps + 1) };
    const auto window_energy = float(energy(window.data(), window_len));
    if (!std::isnormal(window_energy))
        return best;
    // With this scale, a cell of noise has a mean power of 1.
    const double pilot_energy = energy(d_pilot_spectrum.data(), len);
    const auto scale = float(1 / std::sqrt(pilot_energy * window_energy));
    copy_scaled(d_forward.in(), window.data(), scale, window_len);
    const cfloat *spectrum = d_forward.run(), *pilot = d_pilot_spectrum.data();

    for (int step = -d_steps; step <= d_steps; ++step) {
        const int shift = wrap(step * d_step_bins, len), rest = len - shift;
        multiply_conjugate(d_inverse.in(), spectrum + shift, pilot, rest);
        multiply_conjugate(d_inverse.in() + rest, spectrum, pilot + rest, shift);
        const cfloat* cells = d_inverse.run();
        if (const float highest = highest_power(cells, len); highest > best.snr) {
            const cfloat* at = std::max_element(
                cells, cells + len, [](cfloat a, cfloat b) { return std::norm(a) < std::norm(b); });
            best = { int(at - cells), step * carrier_step(), highest, best.trials };
        }
    }
    return best;
}

} // namespace gr::otfs::kernel
