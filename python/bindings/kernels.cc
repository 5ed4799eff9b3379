// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels on NumPy arrays. They run without the GIL, so each thread needs its own objects.

#include "bindings.h"
#include "blocks/receiver_block.h"
#include "io/json.h"
#include "io/messages.h"
#include "io/slow_time_message.h"
#include "kernel/check.h"
#include "kernel/clean/cleaner.h"
#include "kernel/emulator/air_channel.h"
#include "kernel/emulator/ideal_channel.h"
#include "kernel/waveform/grid_maker.h"
#include "options.h"
#include <gnuradio/fft/fft.h>

#include <chrono>

using namespace gr::otfs;
using kernel::cfloat;

namespace {

using array = py::array_t<cfloat, py::array::c_style | py::array::forcecast>;

py::ssize_t count_whole(const char* name, const array& data, int len)
{
    if (data.size() % len != 0)
        kernel::refuse(name, " has ", data.size(), " values, which is no multiple of ", len);
    return data.size() / len;
}

const cfloat* exactly(const char* name, const array& data, py::ssize_t len)
{
    if (data.size() != len)
        kernel::refuse(name, " has ", data.size(), " values, not ", len);
    return data.data();
}

array empty_grids(const frame& frame, py::ssize_t count)
{
    return array({ count, py::ssize_t(frame.doppler_bins()), py::ssize_t(frame.delay_bins()) });
}

//! Calls `fill(index, out)` for each of the `count` equal parts of `result`.
template <class Fill>
array fill_frames(array result, py::ssize_t count, Fill fill)
{
    cfloat* out = result.mutable_data();
    const py::ssize_t size = result.size();
    {
        const py::gil_scoped_release released;
        for (py::ssize_t index = 0; index < count; ++index)
            fill(index, out + index * (size / count));
    }
    return result;
}

array make_grids(const frame& frame,
                 py::ssize_t count,
                 const std::string& constellation,
                 uint64_t seed)
{
    kernel::grid_maker maker(frame, constellation);
    return fill_frames(empty_grids(frame, count), count, [&](auto index, cfloat* out) {
        maker.make(nullptr, 0, seed, index, out);
    });
}

array modulate(const frame& frame, const array& grids)
{
    kernel::modem modem(frame);
    const auto count = count_whole("grids", grids, frame.grid_len());
    return fill_frames(array(count * frame.frame_len()), count, [&](auto index, cfloat* out) {
        modem.modulate(grids.data() + index * frame.grid_len(), out);
    });
}

array demodulate(const frame& frame, const array& signal)
{
    kernel::modem modem(frame);
    const auto count = count_whole("samples", signal, frame.frame_len());
    return fill_frames(empty_grids(frame, count), count, [&](auto index, cfloat* out) {
        modem.demodulate(signal.data() + index * frame.frame_len(), out);
    });
}

//! Each antenna's echo of `sent`, one after another. `fill` gets where they go.
template <class Fill>
array fill_antennas(const kernel::scene& scene, const array& sent, Fill fill)
{
    const int antennas = scene.antennas().size();
    return fill_frames(array(antennas * sent.size()), 1, [&](auto, cfloat* out) {
        fill(kernel::antenna_rows(out, antennas, sent.size()));
    });
}

array ideal_channel(const frame& frame, kernel::scene& scene, const array& grids)
{
    kernel::ideal_channel channel(frame);
    const py::ssize_t len = frame.grid_len(), count = count_whole("grids", grids, frame.grid_len());
    return fill_antennas(scene, grids, [&](const kernel::antenna_rows& out) {
        for (py::ssize_t index = 0; index < count; ++index)
            channel.apply(scene, index, grids.data() + index * len, out + index * len);
    });
}

array air_channel(const frame& frame, kernel::scene& scene, const array& signal)
{
    return fill_antennas(scene, signal, [&](kernel::antenna_rows out) {
        kernel::air_channel channel(frame);
        for (py::ssize_t used = 0, left = signal.size(); left > 0;) {
            const auto count = static_cast<int>(std::min<py::ssize_t>(left, channel.room()));
            channel.push(signal.data() + used, count);
            used += count;
            left -= count;
            if (left == 0)
                channel.finish();
            out = out + channel.pull(scene, out, INT_MAX);
        }
    });
}

py::tuple unpack_map(const pmt::pmt_t& message)
{
    if (!message || !pmt::is_pair(message) || !pmt::is_f32vector(pmt::cdr(message)))
        kernel::refuse("a map must be a pair of a header and an f32vector");
    const py::object header = py::module_::import("json").attr("loads")(to_json(pmt::car(message)));
    if (!py::isinstance<py::dict>(header) || !header.contains("rows") || !header.contains("cols") ||
        !py::isinstance<py::int_>(header["rows"]) || !py::isinstance<py::int_>(header["cols"]))
        kernel::refuse("a map's header must be a dict with integer rows and cols");
    size_t len = 0;
    const float* power = pmt::f32vector_elements(pmt::cdr(message), len);
    py::array_t<float> db(static_cast<py::ssize_t>(len));
    std::transform(power, power + len, db.mutable_data(), [](float cell) {
        return 10 * std::log10(std::fmin(std::fmax(cell, 1e-30F), 1e30F));
    });
    return py::make_tuple(header, db.attr("reshape")(header["rows"], header["cols"]));
}

py::tuple unpack_slow_time(const pmt::pmt_t& message)
{
    if (!message || !pmt::is_pair(message) || !pmt::is_c32vector(pmt::cdr(message)))
        kernel::refuse("slow time must be a pair of a header and a c32vector");
    size_t len = 0;
    const cfloat* gains = pmt::c32vector_elements(pmt::cdr(message), len);
    return py::make_tuple(to_json(pmt::car(message)), array(py::ssize_t(len), gains));
}

// The benchmark's floor, on GNU Radio's own measured plan.
double time_fft_us(int len, int repeats)
{
    gr::fft::fft_complex_fwd transform(len);
    std::fill_n(transform.get_inbuf(), len, 1);
    const auto start = std::chrono::steady_clock::now();
    for (int i = 0; i < repeats; ++i)
        transform.execute();
    return std::chrono::duration<double, std::micro>(std::chrono::steady_clock::now() - start)
               .count() /
           repeats;
}

//! A kernel, with the window that gives its arrays their shapes.
template <class Kernel>
struct windowed {
    template <class... Arguments>
    explicit windowed(const window& window, Arguments... arguments)
        : shape(window), kernel(window, arguments...)
    {
    }

    window shape;
    Kernel kernel;
};

void bind_stages(py::module_& module)
{
    using correlator = windowed<kernel::correlator>;
    py::class_<correlator>(module, "Correlator")
        .def(py::init<const window&, double>(), "window"_a, "tolerance_db"_a = -30)
        .def("correlate", [](correlator& self, const array& tx, const array& rx) {
            const int len = self.shape.frame().frame_len();
            const cfloat *sent = exactly("tx", tx, len), *received = exactly("rx", rx, len);
            return fill_frames(
                array({ self.shape.rows(), self.shape.cols() }), 1, [&](auto, cfloat* out) {
                    self.kernel.set_reference(sent);
                    self.kernel.correlate(received, out);
                });
        });

    using cfar = windowed<kernel::cfar>;
    py::class_<cfar>(module, "Cfar")
        .def(init_with_options(
                 [](const auto& window, const auto& options) { return cfar(window, options); },
                 "cfar"),
             "window"_a)
        .def("detect",
             [](cfar& self, const array& map) {
                 const cfloat* cells = exactly("map", map, self.shape.map_len());
                 const py::gil_scoped_release released;
                 const auto found = self.kernel.detect(cells);
                 std::vector<std::tuple<int, int, float>> peaks;
                 for (size_t i = 0; i < found.cells.size(); ++i) {
                     const auto [row, col] = std::div(found.cells[i], self.shape.cols());
                     peaks.emplace_back(row, col, found.noise[i]);
                 }
                 return peaks;
             })
        .def("exceeds", [](cfar& self, const array& map) {
            py::array_t<bool> mask({ self.shape.rows(), self.shape.cols() });
            const cfloat* cells = exactly("map", map, self.shape.map_len());
            bool* out = mask.mutable_data();
            {
                const py::gil_scoped_release released;
                self.kernel.exceeds(cells, out);
            }
            return mask;
        });

    module.def("clutter_hides",
               [](const frame& frame, int clutter_bins, double delay, double doppler) {
                   return kernel::clutter_span(frame, clutter_bins).hides(delay, doppler);
               });
    module.def("cancel_clutter",
               [](const frame& frame, int clutter_bins, const array& tx, const array& rx) {
                   kernel::cleaner cleaner(frame, std::nullopt, clutter_bins);
                   const cfloat* sent = exactly("tx", tx, rx.size());
                   const int len = frame.frame_len();
                   return fill_frames(
                       array(rx.size()), count_whole("rx", rx, len), [&](auto index, cfloat* out) {
                           const kernel::radar_frame given{ { sent + index * len, len },
                                                            {},
                                                            { { rx.data() + index * len, len } },
                                                            {} };
                           std::copy_n((given.finite() ? cleaner.clean(given) : given).rx[0].data(),
                                       len,
                                       out);
                       });
               });
}

//! Runs a receiver over many frames, and remembers the last for its map.
struct batch_receiver {
    batch_receiver(const window& window,
                   const kernel::receiver_options& options,
                   const std::vector<double>& positions_m)
        : receiver(window, options, positions_m)
    {
    }

    std::vector<std::optional<std::string>> run(const array& tx,
                                                const array& rx,
                                                uint64_t first_frame,
                                                double offset_bins,
                                                const std::optional<array>& previous_tx,
                                                bool wants_slow_time)
    {
        const frame& frame = receiver.window().frame();
        const int len = frame.frame_len(), single_len = len / receiver.frames();
        kernel::within("offset_bins", offset_bins, -1, 1);
        const int antennas = receiver.antennas();
        if (const py::ssize_t given = rx.ndim() == 2 ? rx.shape(0) : 1;
            antennas > 1 && given != antennas)
            kernel::refuse(
                "positions_m has ", antennas, " antennas, but there are samples of ", given);
        std::vector<std::optional<std::string>> lines(count_whole("rx", rx, antennas * len));
        const py::ssize_t stream_len = rx.size() / antennas;
        const cfloat *sent = exactly("tx", tx, stream_len), *received = rx.data();
        kernel::span<const cfloat> previous;
        if (previous_tx)
            previous = { exactly("previous_tx", *previous_tx, single_len), single_len };
        slow_times.clear();
        const py::gil_scoped_release released;
        for (auto& line : lines) {
            kernel::radar_frame given{ { sent, len }, previous, {}, { first_frame, offset_bins } };
            for (int antenna = 0; antenna < antennas; ++antenna)
                given.rx.emplace_back(received + antenna * stream_len, len);
            if (auto report = receiver.process(std::move(given))) {
                line = report_json(frame, *report);
                if (wants_slow_time)
                    slow_times.push_back(messages::slow_time_to_pmt(
                        frame,
                        report->info,
                        sample_slow_time(receiver.window(), receiver.cleaned(), *report)));
                last = std::move(*report);
            }
            first_frame += receiver.frames();
            previous = { sent + len - single_len, single_len };
            sent += len;
            received += len;
        }
        return lines;
    }

    kernel::receiver receiver;
    kernel::report last;
    std::vector<pmt::pmt_t> slow_times; // one for each report of the last run, if wanted
};

void bind_receiver(py::module_& module)
{
    block_class<receiver_block>(module, "receiver")
        .def(py::init([](const window& window,
                         const std::vector<double>& positions_m,
                         const py::kwargs& options) {
                 return gnuradio::make_block_sptr<receiver_block>(
                     window, read_options(options), positions_m);
             }),
             "window"_a,
             "positions_m"_a = std::vector<double>())
        .def("set_map_view", &receiver_block::set_map_view, "name"_a)
        .def("set_pfa", &receiver_block::set_pfa, "pfa"_a)
        .def("map_every_frame", &receiver_block::map_every_frame)
        .def("tag_slow_time", &receiver_block::tag_slow_time, "wanted"_a)
        .def("frames_skipped", &receiver_block::skipped);

    py::class_<batch_receiver>(module, "Receiver")
        .def(py::init([](const window& window,
                         const std::vector<double>& positions_m,
                         const py::kwargs& options) {
                 return std::make_unique<batch_receiver>(
                     window, read_options(options), positions_m);
             }),
             "window"_a,
             "positions_m"_a = std::vector<double>())
        .def("set_pfa", [](batch_receiver& self, double pfa) { self.receiver.set_pfa(pfa); })
        .def(
            "set_map_view",
            [](batch_receiver& self, const std::string& name) { self.receiver.set_map_view(name); })
        .def("last_cells",
             [](batch_receiver& self) {
                 const window& window = self.receiver.window();
                 return array({ window.rows(), window.cols() }, self.receiver.map(self.last));
             })
        .def("run",
             &batch_receiver::run,
             "tx"_a,
             "rx"_a,
             py::kw_only(),
             "first_frame"_a = 0,
             "offset_bins"_a = 0.0,
             "previous_tx"_a = py::none(),
             "slow_time"_a = false)
        .def_readonly("slow_times", &batch_receiver::slow_times)
        .def("last_map", [](batch_receiver& self) {
            return unpack_map(messages::map_to_pmt(
                self.receiver.window(), self.last, self.receiver.map(self.last)));
        });
}

} // namespace

void bind_kernels(py::module_& module)
{
    py::class_<kernel::scene>(module, "Scene")
        .def(py::init<const frame&,
                      const std::vector<target>&,
                      std::optional<double>,
                      bool,
                      double,
                      uint64_t,
                      const std::vector<double>&,
                      const std::vector<double>&>(),
             "frame"_a,
             "targets"_a,
             "snr_db"_a,
             "moving"_a,
             "reference_range_m"_a,
             "seed"_a,
             "positions_m"_a = py::tuple(),
             "transmitter_m"_a = py::tuple());
    module.def("check_positions", [](const frame& frame, const std::vector<double>& positions_m) {
        kernel::antenna_array(positions_m, frame.wavelength_m());
    });
    module.def("make_grids", &make_grids);
    module.def("modulate", &modulate);
    module.def("demodulate", &demodulate);
    module.def("air_channel", &air_channel);
    module.def("ideal_channel", &ideal_channel);
    module.def("to_json", &to_json, py::arg("message").none(false));
    module.def("unpack_map", &unpack_map);
    module.def("unpack_slow_time", &unpack_slow_time);
    module.def("time_fft_us", &time_fft_us);
    bind_options(module);
    bind_stages(module);
    bind_receiver(module);
}
