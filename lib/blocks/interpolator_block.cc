// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/interpolator_block.h"
#include "blocks/stream_block.h"

namespace gr::otfs {

interpolator_block::interpolator_block(const std::vector<float>& taps, int factor, long buffer_len)
    : gr::block("otfs_pulse_shaper", complex_ports(1), complex_ports(1)),
      d_interpolator(taps, factor)
{
    set_relative_rate(factor, 1);
    set_output_multiple(factor);
    set_min_output_buffer(0, buffer_len);
    set_tag_propagation_policy(TPP_DONT);
}

bool interpolator_block::start()
{
    d_window.assign(d_interpolator.history() / 2, 0);
    d_zeros_added = 0;
    return true;
}

int interpolator_block::zeros_due() const
{
    return input_ends_after(*this, 0) ? d_interpolator.history() / 2 - d_zeros_added : 0;
}

void interpolator_block::forecast(int, gr_vector_int& required)
{
    required[0] = zeros_due() > 0 ? 0 : 1;
}

int interpolator_block::general_work(int noutput_items,
                                     gr_vector_int& available,
                                     gr_vector_const_void_star& inputs,
                                     gr_vector_void_star& outputs)
{
    constexpr int max_step = 1 << 15; // stays in the cache
    const auto* in = static_cast<const gr_complex*>(inputs[0]);
    const int room = std::min(noutput_items / d_interpolator.factor(), max_step);
    const int used = std::min(room, available[0]);
    const int zeros = std::min(room - used, zeros_due());
    d_window.insert(d_window.end(), in, in + used);
    d_window.insert(d_window.end(), zeros, 0);
    d_zeros_added += zeros;

    const int count = std::max(static_cast<int>(d_window.size()) - d_interpolator.history(), 0);
    d_interpolator.run(d_window.data(), count, static_cast<gr_complex*>(outputs[0]));
    d_window.erase(d_window.begin(), d_window.begin() + count);
    consume(0, used);
    return count * d_interpolator.factor();
}

} // namespace gr::otfs
