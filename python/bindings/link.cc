// SPDX-License-Identifier: GPL-3.0-or-later
// The link's kernels.

#include "bindings.h"
#include "kernel/check.h"
#include "kernel/dsp/resampler.h"
#include "kernel/link/frame_decoder.h"
#include "kernel/link/path_match.h"
#include "kernel/link/pilot_search.h"

using namespace gr::otfs;
using namespace gr::otfs::kernel;

namespace {

template <class T>
using array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using released = py::gil_scoped_release;

span<const cfloat> view(const array<cfloat>& values) { return { values.data(), values.size() }; }

array<cfloat> copy_of(const samples& values) { return array<cfloat>(values.size(), values.data()); }

template <class Rows>
array<cfloat> taps_of(const Rows& rows, double power)
{
    array<cfloat> result({ int(rows.size()), tap_row::count });
    cfloat* out = result.mutable_data();
    const auto scale = float(std::sqrt(power));
    for (const tap_row& row : rows)
        for (int tap = 0; tap < tap_row::count; ++tap)
            *out++ = scale * row.get(tap);
    return result;
}

struct frame_encoder {
    explicit frame_encoder(const frame& frame) : shape(frame), format(frame) {}

    std::pair<int, int> layout(int constellation, int code_rate)
    {
        const block_layout& blocks = format.layout({ 0, constellation, code_rate });
        return { blocks.count, blocks.code.payload_bytes() };
    }

    array<cfloat>
    encode(uint32_t number, int constellation, int code_rate, const std::string& payloads)
    {
        const auto [count, size] = layout(constellation, code_rate);
        if (payloads.size() != size_t(count) * size)
            refuse("the frame holds ", count * size, " bytes, not ", payloads.size());
        array<cfloat> grid({ shape.doppler_bins(), shape.delay_bins() });
        const auto* bytes = reinterpret_cast<const uint8_t*>(payloads.data());
        format.encode({ number, constellation, code_rate }, bytes, grid.mutable_data());
        return grid;
    }

    array<cfloat> pilot() const
    {
        samples grid(shape.grid_len());
        format.add_pilot(grid.data(), grid.data());
        return copy_of(grid);
    }

    frame shape;
    frame_format format;
};

void bind_blocks_of_frame(py::module_& module)
{
    py::class_<block_decoder>(module, "BlockDecoder")
        .def(py::init<const frame&>())
        .def("decode",
             [](block_decoder& self, const array<cfloat>& symbols, float noise_power) {
                 if (size_t(symbols.size()) != self.feedback().size())
                     refuse("the decoder takes one grid of symbols");
                 self.start_frame();
                 self.decode(symbols.data(), noise_power);
             })
        .def("header",
             [](const block_decoder& self) -> py::object {
                 if (const auto& header = self.header())
                     return py::make_tuple(
                         header->number, header->constellation, header->code_rate);
                 return py::none();
             })
        .def("payloads",
             [](const block_decoder& self) {
                 py::list blocks;
                 const auto* bytes = reinterpret_cast<const char*>(self.payloads().data());
                 for (const bool passed : self.passed()) {
                     const size_t size = self.payloads().size() / self.passed().size();
                     blocks.append(passed ? py::object(py::bytes(bytes, size)) : py::none());
                     bytes += size;
                 }
                 return blocks;
             })
        .def("llrs", [](const block_decoder& self) {
            return array<float>(self.llrs().size(), self.llrs().data());
        });
}

void bind_frame_decoder(py::module_& module)
{
    using decoder = frame_decoder;
    py::class_<decoder>(module, "FrameDecoder")
        .def(py::init<const frame&>())
        .def_readonly_static("margin", &decoder::margin)
        .def_readonly_static("hop", &delay_line::hop)
        .def_readonly_static("taps", &tap_row::count)
        .def_readonly_static("first_delay", &tap_row::first_delay)
        .def("sound",
             [](decoder& self, const array<cfloat>& received) {
                 const released unlocked;
                 return self.sound(view(received));
             })
        .def("decode",
             [](decoder& self, const array<cfloat>& received, bool refit) {
                 const released unlocked;
                 return self.decode(view(received), refit);
             })
        .def("decode_known",
             [](decoder& self, const array<cfloat>& in, const array<cfloat>& taps, double noise) {
                 const released unlocked;
                 return self.decode(view(in), view(taps), noise);
             })
        .def("forget", &decoder::forget)
        .def("advance", &decoder::advance)
        .def_property_readonly("blocks", &decoder::blocks)
        .def_property_readonly(
            "signal_power",
            [](const decoder& self) { return self.channel().gain() * self.received_power(); })
        .def_property_readonly("noise_power", &decoder::noise_power)
        .def_property_readonly("symbol_noise_power", &decoder::symbol_noise_power)
        .def_property_readonly("rounds", &decoder::rounds)
        .def("channel",
             [](const decoder& self) {
                 return taps_of(self.channel().knots, self.received_power());
             })
        .def("cells", [](const decoder& self) { return taps_of(self.cells(), 1); })
        .def("symbols", [](const decoder& self) { return copy_of(self.symbols()); })
        .def("known_grid", [](const decoder& self) { return copy_of(self.known_grid()); });
}

void bind_sensing(py::module_& module)
{
    module.attr("path_match_len") = path_match::swing_blocks * path_match::block_len;
    module.def("match_paths",
               [](const array<cfloat>& sent,
                  const array<cfloat>& echo,
                  const array<cfloat>& received,
                  py::array_t<cfloat, py::array::c_style>& correction) {
                   const span<cfloat> out(correction.mutable_data(), correction.size());
                   const released unlocked;
                   const path_match found =
                       match_paths(view(sent), view(echo), view(received), out);
                   return std::tuple(found.late_samples, found.change, found.swing, found.misfit);
               });
}

void bind_ldpc(py::module_& module)
{
    module.def("ldpc_encode", [](const std::string& message, int coded_bits) {
        ldpc_code code(int(message.size()), coded_bits);
        array<uint8_t> coded(coded_bits);
        code.encode(reinterpret_cast<const uint8_t*>(message.data()), coded.mutable_data());
        return coded;
    });
}

} // namespace

void bind_link(py::module_& module)
{
    py::class_<frame_encoder>(module, "FrameEncoder")
        .def(py::init<const frame&>())
        .def_readonly_static("header_cells", &frame_format::header_cells)
        .def_readonly_static("pilot_power", &frame_format::pilot_power)
        .def("layout", &frame_encoder::layout)
        .def("encode", &frame_encoder::encode)
        .def("pilot", &frame_encoder::pilot);
    py::class_<pilot_search>(module, "PilotSearch")
        .def(py::init<const frame&, double>())
        .def_readonly_static("window_len", &pilot_search::window_len)
        .def_property_readonly("carrier_step", &pilot_search::carrier_step)
        .def("run", [](pilot_search& self, const array<cfloat>& window) {
            const released unlocked;
            const auto peak = self.run(view(window));
            return std::tuple(peak.frame_start, peak.cycles, peak.snr, peak.trials);
        });
    py::class_<interpolator>(module, "Interpolator")
        .def(py::init<const std::vector<float>&, int>())
        .def_property_readonly("history", &interpolator::history)
        .def("run", [](const interpolator& self, const array<cfloat>& in) {
            const int count = int(within("samples", in.size() - self.history(), 0, 1 << 24));
            array<cfloat> out(py::ssize_t(count) * self.factor());
            cfloat* result = out.mutable_data();
            {
                const released unlocked;
                self.run(in.data(), count, result);
            }
            return out;
        });
    bind_blocks_of_frame(module);
    bind_frame_decoder(module);
    bind_sensing(module);
    bind_ldpc(module);
}
