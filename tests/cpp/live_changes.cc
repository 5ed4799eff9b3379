// SPDX-License-Identifier: GPL-3.0-or-later
// Calls every setter and posts every command while the blocks run, for ThreadSanitizer to watch.

#include "blocks/receiver_block.h"
#include "expect.h"
#include <gnuradio/otfs/cfar.h>
#include <gnuradio/otfs/channel.h>
#include <gnuradio/otfs/clutter_canceller.h>
#include <gnuradio/otfs/correlator.h>
#include <gnuradio/otfs/demodulator.h>
#include <gnuradio/otfs/estimator.h>
#include <gnuradio/otfs/grid_source.h>
#include <gnuradio/otfs/modulator.h>
#include <gnuradio/sync_block.h>
#include <gnuradio/top_block.h>

#include <atomic>
#include <thread>

using namespace gr::otfs;

namespace {

class count_sink : public gr::sync_block
{
public:
    count_sink()
        : gr::sync_block(
              "count_sink", gr::io_signature::make(1, 1, 1), gr::io_signature::make(0, 0, 0))
    {
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star&) override
    {
        targets = static_cast<const uint8_t*>(in[0])[count - 1];
        reports += count;
        return count;
    }

    std::atomic<int> reports = 0, targets = -1;
};

void post(const gr::basic_block_sptr& block, const char* key, const pmt::pmt_t& value)
{
    block->_post(pmt::mp("command"), pmt::dict_add(pmt::make_dict(), pmt::mp(key), value));
}

template <class Condition, class Action>
void repeat_until(Condition done, Action action)
{
    for (int round = 0; !done(); ++round) {
        EXPECT(round < 60000);
        action(round);
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
}

void change_while_running(bool ideal)
{
    const frame frame(64, 32, 1e4, 1e9, "frame", 64);
    const window window(frame, ideal ? "circular" : "exact");
    const target near{ 9.3 * frame.range_bin_m(), 4.4 * frame.velocity_bin_mps() };
    const target far{ 40.6 * frame.range_bin_m(), -7.2 * frame.velocity_bin_mps() };
    const auto source = grid_source::make(frame);
    const auto emulator = channel::make(frame, { near }, 0, ideal ? "ideal" : "air");
    const auto detector = cfar::make(window, 1e-9);
    const auto fitter = estimator::make(window, "refined", 8, ideal ? "ideal" : "air");
    const auto sink = gnuradio::make_block_sptr<count_sink>();

    const auto top = gr::make_top_block("live_changes");
    gr::basic_block_sptr received = emulator;
    if (ideal) {
        top->connect(source, 0, emulator, 0);
    } else {
        const auto transmitter = modulator::make(frame);
        const auto canceller = clutter_canceller::make(frame, 2);
        received = demodulator::make(frame);
        top->connect(source, 0, transmitter, 0);
        top->connect(transmitter, 0, emulator, 0);
        top->connect(source, 0, canceller, 0);
        top->connect(emulator, 0, canceller, 1);
        top->connect(canceller, 0, received, 0);
    }
    const auto mapper = correlator::make(window);
    top->connect(source, 0, mapper, 0);
    top->connect(received, 0, mapper, 1);
    top->connect(mapper, 0, detector, 0);
    top->connect(detector, 0, fitter, 0);
    top->connect(source, 0, fitter, 1);
    top->connect(received, 0, fitter, 2);
    top->connect(fitter, 0, sink, 0);

    // The radar block, beside the separate ones.
    const auto radar =
        gnuradio::make_block_sptr<receiver_block>(window, kernel::receiver_options{});
    top->connect(source, 0, radar, 0);
    if (ideal) {
        const auto to_samples = modulator::make(frame);
        top->connect(emulator, 0, to_samples, 0);
        top->connect(to_samples, 0, radar, 1);
    } else {
        top->connect(emulator, 0, radar, 1);
    }

    top->start();
    const auto one_target =
        pmt::make_vector(1, pmt::dict_add(pmt::make_dict(), pmt::mp("range_m"), pmt::mp(900.0)));
    repeat_until([&] { return sink->reports > 100; },
                 [&](int round) {
                     emulator->set_targets(std::vector<target>(round % 3, far));
                     emulator->set_snr_db(round % 5);
                     detector->set_pfa(round % 2 ? 1e-8 : 1e-9);
                     post(emulator, "targets", one_target);
                     post(emulator, "snr_db", pmt::mp(1.0));
                     post(detector, "pfa", pmt::mp(1e-9));
                     radar->set_pfa(round % 2 ? 1e-8 : 1e-9);
                     post(radar, "pfa", pmt::mp(1e-9));
                     EXPECT(fitter->frames_skipped() == 0);
                 });
    repeat_until([&] { return sink->targets == 2; },
                 [&](int) {
                     emulator->set_targets({ near, far });
                 });
    top->stop();
    top->wait();
}

} // namespace

int main()
{
    change_while_running(false);
    change_while_running(true);
}
