// SPDX-License-Identifier: GPL-3.0-or-later
// What the aligner, the pulse shaper and the rehearsal need of C++.

#include "bindings.h"
#include "blocks/interpolator_block.h"
#include "kernel/check.h"
#include "kernel/emulator/impairments.h"
#include "kernel/sync/probes.h"
#include "kernel/sync/retimer.h"

#include <climits>

using namespace gr::otfs;
using kernel::cfloat;

namespace {

using array = py::array_t<cfloat, py::array::c_style | py::array::forcecast>;
using writable = py::array_t<cfloat, py::array::c_style>;

void decimate(const kernel::decimator& filter, const array& in, writable out)
{
    if (in.size() < (out.size() - 1) * filter.factor() + filter.history() + 1)
        kernel::refuse(in.size(), " samples are too few for ", out.size(), " outputs");
    cfloat* result = out.mutable_data();
    const py::gil_scoped_release released;
    filter.run(in.data(), out.size(), result);
}

void retime(const kernel::retimer& retimer,
            const array& in,
            writable out,
            std::pair<double, double> position,
            std::pair<double, double> cycles)
{
    const kernel::span<cfloat> result(out.mutable_data(), out.size());
    const py::gil_scoped_release released;
    retimer.run({ in.data(), in.size() },
                { position.first, position.second },
                { cycles.first, cycles.second },
                result);
}

//! For each of `lags` lags, the correlation in each segment, shaped (segments, lags).
array correlate_segments(const array& reference, const array& received, int segment_len, int lags)
{
    kernel::within("segment_len", segment_len, 1, INT_MAX / 2);
    kernel::within("lags", lags, 1, 1 << 16);
    if (received.size() < reference.size() + lags - 1)
        kernel::refuse(received.size(), " samples are too few for ", lags, " lags");
    array result({ (reference.size() + segment_len - 1) / segment_len, py::ssize_t(lags) });
    cfloat* out = result.mutable_data();
    {
        const py::gil_scoped_release released;
        kernel::correlate_segments(
            { reference.data(), reference.size() }, received.data(), segment_len, lags, out);
    }
    return result;
}

std::pair<double, float> measure_level(const array& signal)
{
    const py::gil_scoped_release released;
    const auto level = kernel::measure_level(signal.data(), signal.size());
    return { level.energy, level.peak };
}

struct sized_probe {
    explicit sized_probe(const frame& frame) : shape(frame), probe(frame) {}

    py::tuple run(const array& grid, const array& received, float fraction)
    {
        if (grid.size() != shape.grid_len() || received.size() != shape.frame_len())
            kernel::refuse("the probe takes one grid and one frame");
        array correlations(probe.stretches());
        py::array_t<float> energies(probe.stretches());
        const auto results = std::pair(correlations.mutable_data(), energies.mutable_data());
        {
            const py::gil_scoped_release released;
            probe.run(grid.data(), received.data(), fraction, results.first, results.second);
        }
        return py::make_tuple(correlations, energies);
    }

    frame shape;
    kernel::direct_path_probe probe;
};

void bind_impairments(py::module_& module)
{
    using kernel::impaired_radio, kernel::impairments;
    py::class_<impairments>(module, "Impairments")
        .def(py::init())
        .def_readwrite("latency_samples", &impairments::latency_samples)
        .def_readwrite("rolloff_db", &impairments::rolloff_db)
        .def_readwrite("ripple_db", &impairments::ripple_db)
        .def_readwrite("filter", &impairments::filter)
        .def_readwrite("filter_bandwidth", &impairments::filter_bandwidth)
        .def_readwrite("sample_clock_ppm", &impairments::sample_clock_ppm)
        .def_readwrite("carrier_offset_hz", &impairments::carrier_offset_hz)
        .def_readwrite("saturation_db", &impairments::saturation_db)
        .def_readwrite("tone_db", &impairments::tone_db)
        .def_readwrite("tone_hz", &impairments::tone_hz)
        .def_readwrite("burst_db", &impairments::burst_db)
        .def_readwrite("burst_s", &impairments::burst_s)
        .def_readwrite("burst_duty", &impairments::burst_duty)
        .def_readwrite("noise_power", &impairments::noise_power)
        .def_readwrite("dc_power", &impairments::dc_power)
        .def_readwrite("iq_gain_db", &impairments::iq_gain_db)
        .def_readwrite("iq_phase_deg", &impairments::iq_phase_deg)
        .def_readwrite("phase_noise_deg", &impairments::phase_noise_deg)
        .def_readwrite("phase_noise_corner_hz", &impairments::phase_noise_corner_hz)
        .def_readwrite("gain_db", &impairments::gain_db)
        .def_readwrite("adc_bits", &impairments::adc_bits)
        .def_readwrite("overflow_period", &impairments::overflow_period)
        .def_readwrite("underflow_period", &impairments::underflow_period)
        .def_readwrite("gap_samples", &impairments::gap_samples)
        .def_readwrite("seed", &impairments::seed);

    py::class_<impaired_radio>(module, "ImpairedRadio")
        .def(py::init<const frame&, kernel::scene, const impairments&>())
        .def_readonly_static("look_ahead", &impaired_radio::look_ahead)
        .def_property_readonly("position", &impaired_radio::position)
        .def("push",
             [](impaired_radio& radio, const array& sent) { radio.push(sent.data(), sent.size()); })
        .def("pull", [](impaired_radio& radio, const py::args& received) {
            if (int(received.size()) != radio.antennas())
                kernel::refuse("pull needs an array for each of ", radio.antennas(), " antennas");
            kernel::antenna_rows out;
            py::ssize_t len = INT_MAX;
            for (int i = 0; i < radio.antennas(); ++i) {
                if (!py::isinstance<writable>(received[i]))
                    kernel::refuse("pull writes into contiguous arrays of complex64");
                auto row = received[i].cast<writable>();
                out[i] = row.mutable_data();
                len = std::min(len, row.size());
            }
            const py::gil_scoped_release released;
            return radio.pull(out, int(len));
        });
}

} // namespace

void bind_radio(py::module_& module)
{
    py::class_<interpolator_block, gr::block, gr::basic_block, std::shared_ptr<interpolator_block>>(
        module, "interpolator")
        .def(py::init(&gnuradio::make_block_sptr<interpolator_block,
                                                 const frame&,
                                                 const std::vector<float>&,
                                                 const long&>));
    py::class_<kernel::decimator>(module, "Decimator")
        .def(py::init<const std::vector<cfloat>&, int>())
        .def("run", &decimate, "samples"_a, "out"_a.noconvert());
    py::class_<kernel::retimer>(module, "Retimer")
        .def(py::init<int, double>(), "reach"_a, "kaiser_beta"_a)
        .def_property_readonly("reach", &kernel::retimer::reach)
        .def("run", &retime, "samples"_a, "out"_a.noconvert(), "position"_a, "cycles"_a);
    module.def("correlate_segments", &correlate_segments);
    py::class_<sized_probe>(module, "DirectPathProbe")
        .def(py::init<const frame&>())
        .def("run", &sized_probe::run)
        .def_property_readonly("sent", [](py::object self) {
            const auto sent = self.cast<sized_probe&>().probe.sent();
            return array(sent.size(), sent.data(), self);
        });
    module.def("measure_level", &measure_level);
    bind_impairments(module);
}
