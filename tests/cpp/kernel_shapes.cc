// SPDX-License-Identifier: GPL-3.0-or-later
// Runs every kernel on many odd shapes with arrays of exactly the stated size, so that the
// sanitizers see any read past an edge. Truth is a whole-bin echo, made by shifting samples.

#include "expect.h"
#include "kernel/dsp/random.h"
#include "kernel/emulator/air_channel.h"
#include "kernel/emulator/ideal_channel.h"
#include "kernel/receiver.h"
#include "kernel/waveform/grid_maker.h"

#include <algorithm>
#include <random>

using namespace gr::otfs;
using kernel::cfloat;
using signal_array = std::vector<cfloat>;

namespace {

std::mt19937 generator(1);

int between(int low, int high) { return low + int(generator() % unsigned(high - low + 1)); }

template <class T>
T pick(std::initializer_list<T> choices)
{
    return choices.begin()[between(0, int(choices.size()) - 1)];
}

frame random_frame(int least_bins)
{
    const int m = between(0, 5) ? between(least_bins, 50) : 64, n = between(least_bins, 70);
    return frame(m, n, 1e4, 1e9, pick({ "frame", "slot" }), between(0, m), pick({ 1, 1, 2 }));
}

signal_array random_grid(const frame& frame, const char* constellation)
{
    signal_array grid(frame.grid_len());
    kernel::grid_maker(frame, constellation).make(nullptr, 0, generator(), 0, grid.data());
    return grid;
}

signal_array modulated(const frame& frame, const signal_array& grid)
{
    signal_array tx(frame.frame_len());
    kernel::modem(frame).modulate(grid.data(), tx.data());
    return tx;
}

signal_array echo_of(const frame& frame, const signal_array& tx, int delay, double doppler)
{
    signal_array rx(tx.size());
    for (int t = delay; t < frame.frame_len(); ++t)
        rx[t] = tx[t - delay] *
                cfloat(kernel::turn(doppler * frame.doppler_bin_cycles() * (t - delay)));
    return rx;
}

void finds_a_target_anywhere()
{
    const frame frame = random_frame(16);
    const int delay = between(0, frame.delay_bins());
    const double doppler = pick({ -1, 1 }) * between(30, 5 * frame.doppler_bins()) / 10.0;
    const auto tx = modulated(frame, random_grid(frame, pick({ "qpsk", "qam64" })));
    auto rx = echo_of(frame, tx, delay, doppler);
    kernel::add_noise(rx.data(), frame.frame_len(), 0.01, generator(), 0);

    kernel::receiver_options options;
    options.clutter_bins = pick({ 0, 0, 3 });
    const auto report = kernel::receiver(window(frame), options).process({ tx, {}, { rx }, {} });
    EXPECT(report && std::any_of(report->targets.begin(), report->targets.end(), [&](auto& found) {
               return std::abs(found.delay - delay) < 0.1 &&
                      std::abs(found.doppler - doppler) < 0.1;
           }));
}

// With so high a false alarm rate, echoes are fitted all over the map and beyond its margin.
void stays_finite_in_any_window()
{
    const frame frame = random_frame(4);
    const bool circular = between(0, 1);
    const int m = frame.delay_bins(), n = frame.doppler_bins();
    const window window(frame,
                        circular ? "circular" : "exact",
                        between(1, circular ? m : 2 * m) * frame.range_bin_m(),
                        between(1, circular ? n / 2 : n) * frame.velocity_bin_mps());
    kernel::receiver_options options;
    options.pfa = 0.05;
    options.cfar = pick({ "ca", "os" });
    options.estimator = pick({ "refined", "refined", "difference", "integer" });
    options.max_targets = 5;
    const auto tx = modulated(frame, random_grid(frame, pick({ "bpsk", "qam16", "pilot" })));
    auto rx = echo_of(frame, tx, 1, 0.4);
    kernel::add_noise(rx.data(), frame.frame_len(), pick({ 0.0, 1.0 }), generator(), 0);

    if (options.estimator == "refined")
        options.map_view = pick({ "correlation", "restored" });

    // Further antennas hear the same, or nothing.
    const signal_array silence(rx.size());
    kernel::radar_frame given{ tx, tx, { rx }, {} };
    std::vector<double> positions_m;
    for (int more = pick({ 0, 0, 1, 3 }); more > 0; --more) {
        given.rx.emplace_back(between(0, 3) ? rx : silence);
        positions_m.push_back(more * pick({ 0.5, 0.7 }) * frame.wavelength_m());
    }
    if (!positions_m.empty())
        positions_m.push_back(0);

    kernel::receiver receiver(window, options, positions_m);
    const auto report = receiver.process(given);
    EXPECT(report && report->targets.size() <= 5);
    EXPECT(std::isfinite(kernel::energy(receiver.map(*report), window.map_len())));
    for (const auto& found : report->targets)
        EXPECT(std::isfinite(found.delay + found.doppler + found.delay_std + std::abs(found.gain) +
                             found.bearing.azimuth_deg.value_or(0) +
                             found.bearing.std_deg.value_or(0)));
}

void emulates_a_whole_bin_echo()
{
    const frame frame = random_frame(4);
    const int m = frame.delay_bins(), delay = between(0, m - 1);
    kernel::scene scene(
        frame, { { delay * frame.range_bin_m(), frame.velocity_bin_mps() } }, {}, false, 1, 0);
    const auto grid = random_grid(frame, "qpsk"), tx = modulated(frame, grid);

    signal_array out(grid.size());
    kernel::ideal_channel(frame).apply(scene, 0, grid.data(), out.data());
    EXPECT(std::abs(out[m + delay] -
                    grid[0] * cfloat(kernel::turn(-double(delay) / frame.grid_len()))) < 1e-4);

    kernel::air_channel air(frame);
    out.resize(tx.size());
    int pulled = 0;
    for (int pushed = 0, len = frame.frame_len(); pulled < len;) {
        const int count = std::min({ between(1, 999), air.room(), len - pushed });
        air.push(tx.data() + pushed, count);
        if ((pushed += count) == len)
            air.finish();
        pulled += air.pull(scene, out.data() + pulled, len - pulled);
    }
    const auto expected = echo_of(frame, tx, delay, 1);
    for (size_t t = 0; t < out.size(); ++t)
        EXPECT(std::abs(out[t] - expected[t]) < 1e-3);
}

} // namespace

int main()
{
    for (int round = 0; round < 60; ++round) {
        finds_a_target_anywhere();
        stays_finite_in_any_window();
        emulates_a_whole_bin_echo();
    }
}
