// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/emulator/ideal_channel.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs::kernel {

ideal_channel::ideal_channel(const frame& frame)
    : d_frame(frame),
      d_modem(frame),
      d_to_subcarriers(frame.delay_bins(), direction::forward),
      d_to_samples(frame.delay_bins(), direction::inverse),
      d_signal(frame.frame_len()),
      d_response(frame.delay_bins())
{
}

void ideal_channel::apply(scene& scene,
                          uint64_t frame_index,
                          const cfloat* in,
                          const antenna_rows& out)
{
    scene.allow_only_paths();
    const auto paths = scene.paths(frame_index);
    for (int antenna = 0; antenna < scene.antennas().size(); ++antenna)
        convolve(paths, antenna, in, out[antenna]);
    scene.add_noise(out, d_frame.grid_len(), frame_index * d_frame.grid_len());
}

// The convolution is a product on the time-frequency grid.
void ideal_channel::convolve(const std::vector<path>& paths,
                             int antenna,
                             const cfloat* in,
                             cfloat* out)
{
    const int m = d_frame.delay_bins(), n = d_frame.doppler_bins();
    d_delay_ramps.clear();
    for (const auto& echo : paths)
        for (int subcarrier = 0; subcarrier < m; ++subcarrier)
            d_delay_ramps.emplace_back(echo.gain * turn(-echo.delay_bins * subcarrier / m) /
                                       double(m));

    d_modem.modulate(in, d_signal.data());
    for (int slot = 0; slot < n; ++slot) {
        std::fill(d_response.begin(), d_response.end(), 0);
        const cfloat* ramp = d_delay_ramps.data();
        for (const auto& echo : paths) {
            const cdouble phase = turn(echo.doppler_bins * (slot - echo.delay_bins / m) / n);
            add_scaled(d_response.data(), ramp, cfloat(phase * echo.heard[antenna]), m);
            ramp += m;
        }
        cfloat* body = d_signal.data() + d_frame.body_start(slot);
        std::copy_n(body, m, d_to_subcarriers.in());
        volk_32fc_x2_multiply_32fc(d_to_samples.in(), d_to_subcarriers.run(), d_response.data(), m);
        std::copy_n(d_to_samples.run(), m, body);
    }
    d_modem.demodulate(d_signal.data(), out);
}

} // namespace gr::otfs::kernel
