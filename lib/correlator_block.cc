// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/correlator.h"
#include "kernel/modem.h"
#include "stream_block.h"
#include <gnuradio/otfs/correlator.h>

namespace gr::otfs {
namespace {

class correlator_impl : public correlator, frame_block
{
public:
    explicit correlator_impl(const window& window)
        : gr::block("otfs_correlator", complex_ports(2), complex_ports(1)),
          frame_block({ window.frame().grid_len(), window.frame().grid_len() }, window.map_len()),
          d_modem(window.frame()),
          d_correlator(window),
          d_signal(window.frame().frame_len())
    {
    }

private:
    void process(const frames_in& in, gr_complex* out) override
    {
        d_modem.modulate(in[0], d_signal.data());
        d_correlator.set_reference(d_signal.data());
        d_modem.modulate(in[1], d_signal.data());
        d_correlator.correlate(d_signal.data(), out);
    }

    kernel::modem d_modem;
    kernel::correlator d_correlator;
    kernel::samples d_signal;
};

} // namespace

correlator::sptr correlator::make(const window& window)
{
    return gnuradio::make_block_sptr<correlator_impl>(window);
}

} // namespace gr::otfs
