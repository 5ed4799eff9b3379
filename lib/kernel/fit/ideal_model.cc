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
                             const shared_filter&,
                             const std::vector<sample_range>&,
                             span<cfloat> out)
{
    const int m = d_frame.delay_bins(), n = d_frame.doppler_bins();
    std::vector<planar> ramps(echoes.size(), planar(m));
    for (size_t i = 0; i < echoes.size(); ++i)
        fill_rotation(ramps[i].at(), -echoes[i].delay / m, m);

    std::fill(out.begin(), out.end(), 0);
    for (int slot = 0; slot < n; ++slot) {
        planar response(m);
        const double time = (slot - (n - 1) / 2.0) / n, first_frequency = -(m - 1) / 2.0 / m;
        for (size_t i = 0; i < echoes.size(); ++i) {
            const cdouble start =
                turn(echoes[i].doppler * time - echoes[i].delay * first_frequency);
            add_scaled(response.at(), ramps[i].at(), cfloat(echoes[i].gain * start / double(m)), m);
        }
        cfloat* spectrum = d_to_samples.in();
        join(spectrum, response.at(), m);
        std::copy_n(&d_tx[d_frame.body_start(slot)], m, d_to_subcarriers.in());
        volk_32fc_x2_multiply_32fc(spectrum, spectrum, d_to_subcarriers.run(), m);
        std::copy_n(d_to_samples.run(), m, &out[d_frame.body_start(slot)]);
    }
}

} // namespace gr::otfs::kernel
