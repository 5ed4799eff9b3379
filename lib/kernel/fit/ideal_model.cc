// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fit/ideal_model.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {

ideal_model::ideal_model(const frame& frame)
    : d_frame(frame),
      d_to_subcarriers(frame.delay_bins(), direction::forward),
      d_to_samples(frame.delay_bins(), direction::inverse)
{
}

void ideal_model::synthesise(const std::vector<echo>& echoes,
                             const antenna_array& array,
                             const shared_filter&,
                             const std::vector<sample_range>&,
                             span<cfloat> out)
{
    const int m = d_frame.delay_bins();
    std::vector<planar> ramps(echoes.size(), planar(m));
    for (size_t i = 0; i < echoes.size(); ++i)
        fill_rotation(ramps[i].at(), -echoes[i].delay / m, m);

    std::fill(out.begin(), out.end(), 0);
    for (int antenna = 0; antenna < array.size(); ++antenna) {
        std::vector<echo> heard = echoes;
        for (echo& each : heard)
            each.gain *= cdouble(antenna_gains(array, each)[antenna]);
        for (int slot = 0; slot < d_frame.doppler_bins(); ++slot)
            synthesise_slot(
                slot, heard, ramps, &out[std::ptrdiff_t(antenna) * d_frame.frame_len()]);
    }
}

void ideal_model::synthesise_slot(int slot,
                                  const std::vector<echo>& echoes,
                                  std::vector<planar>& ramps,
                                  cfloat* out)
{
    const int m = d_frame.delay_bins(), n = d_frame.doppler_bins();
    planar response(m);
    const double time = (slot - (n - 1) / 2.0) / n, first_frequency = -(m - 1) / 2.0 / m;
    for (size_t i = 0; i < echoes.size(); ++i) {
        const cdouble start = turn(echoes[i].doppler * time - echoes[i].delay * first_frequency);
        add_scaled(response.at(), ramps[i].at(), cfloat(echoes[i].gain * start / double(m)), m);
    }
    cfloat* spectrum = d_to_samples.in();
    join(spectrum, response.at(), m);
    std::copy_n(&d_tx[d_frame.body_start(slot)], m, d_to_subcarriers.in());
    volk_32fc_x2_multiply_32fc(spectrum, spectrum, d_to_subcarriers.run(), m);
    std::copy_n(d_to_samples.run(), m, &out[d_frame.body_start(slot)]);
}

} // namespace gr::otfs::kernel
