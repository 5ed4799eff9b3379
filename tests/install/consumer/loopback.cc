// SPDX-License-Identifier: GPL-3.0-or-later
// One frame through the whole radar, in C++. Fails unless the target is found where it was put.
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/otfs/cfar.h>
#include <gnuradio/otfs/channel.h>
#include <gnuradio/otfs/correlator.h>
#include <gnuradio/otfs/demodulator.h>
#include <gnuradio/otfs/estimator.h>
#include <gnuradio/otfs/grid_source.h>
#include <gnuradio/otfs/modulator.h>
#include <gnuradio/top_block.h>

#include <cmath>
#include <iostream>

int main()
{
    namespace otfs = gr::otfs;
    const otfs::frame frame;
    const otfs::window window(frame);
    const otfs::target car{ 1200, 35 };

    const auto source = otfs::grid_source::make(frame, "qpsk", /*seed=*/0, /*frames=*/1);
    const auto modulator = otfs::modulator::make(frame);
    const auto channel = otfs::channel::make(frame, { car }, /*snr_db=*/0);
    const auto demodulator = otfs::demodulator::make(frame);
    const auto correlator = otfs::correlator::make(window);
    const auto cfar = otfs::cfar::make(window);
    const auto estimator = otfs::estimator::make(window);
    const auto sink = gr::blocks::vector_sink_b::make();

    const auto flowgraph = gr::make_top_block("loopback");
    flowgraph->connect(source, 0, modulator, 0);
    flowgraph->connect(modulator, 0, channel, 0);
    flowgraph->connect(channel, 0, demodulator, 0);
    flowgraph->connect(source, 0, correlator, 0);
    flowgraph->connect(demodulator, 0, correlator, 1);
    flowgraph->connect(correlator, 0, cfar, 0);
    flowgraph->connect(cfar, 0, estimator, 0);
    flowgraph->connect(source, 0, estimator, 1);
    flowgraph->connect(demodulator, 0, estimator, 2);
    flowgraph->connect(estimator, 0, sink, 0);
    flowgraph->run();

    for (const auto& tag : sink->tags()) {
        if (tag.key != pmt::mp("report"))
            continue;
        const auto targets = pmt::dict_ref(tag.value, pmt::mp("targets"), pmt::PMT_NIL);
        const double range_m = pmt::to_double(
            pmt::dict_ref(pmt::vector_ref(targets, 0), pmt::mp("range_m"), pmt::PMT_NIL));
        std::cout << "A target at " << range_m << " m\n";
        return std::abs(range_m - car.range_m) < 1 ? 0 : 1;
    }
    return 1;
}
