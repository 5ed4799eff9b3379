// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "blocks/pad_end.h"
#include <gnuradio/otfs/cfar.h>
#include <gnuradio/otfs/channel.h>
#include <gnuradio/otfs/clutter_canceller.h>
#include <gnuradio/otfs/correlator.h>
#include <gnuradio/otfs/demodulator.h>
#include <gnuradio/otfs/estimator.h>
#include <gnuradio/otfs/grid_source.h>
#include <gnuradio/otfs/modulator.h>

using namespace gr::otfs;

namespace {

using without_gil = py::call_guard<py::gil_scoped_release>;

void bind_transmit_side(py::module_& module)
{
    block_class<grid_source>(module, "grid_source", R"(Makes grids of unit mean power.

Input (optional): payload bytes, XORed with the seed's bits if scramble; else the bits are random.
Output: grids. The constellation is "bpsk", "qpsk", "qam16", "qam64", or "pilot" for one symbol
of equal energy. It stops after `frames` grids; 0 never does.)")
        .def(py::init(&grid_source::make),
             "frame"_a,
             py::kw_only(),
             "constellation"_a = "qpsk",
             "seed"_a = 0,
             "frames"_a = 0,
             "scramble"_a = true);

    block_class<modulator>(
        module, "modulator", "OTFS modulator: grids in, frames with their prefix out.")
        .def(py::init(&modulator::make), "frame"_a);

    block_class<channel>(module, "channel", R"(Emulates point targets and white noise.

The "air" model takes any sample stream, the paper's "ideal" one grids. snr_db is a 0 dB target's
power over the noise, per sample; None adds no noise. If moving, ranges follow the velocities.
At reference_range_m a cross-section of 1 m^2 is a 0 dB target.
Message port `command`: a dict with `snr_db`, `targets` or both.)")
        .def(py::init(&channel::make),
             "frame"_a,
             py::kw_only(),
             "targets"_a = py::tuple(),
             "snr_db"_a = py::none(),
             "model"_a = "air",
             "moving"_a = false,
             "reference_range_m"_a = 1000.0,
             "seed"_a = 0)
        .def("set_targets",
             &channel::set_targets,
             "targets"_a,
             without_gil(),
             "From the next frame on.")
        .def("set_snr_db", &channel::set_snr_db, "snr_db"_a, without_gil(), "None adds no noise.");

    block_class<pad_end>(module, "pad_end", "Appends zeros to a finite complex stream.")
        .def(py::init([](int count) { return gnuradio::make_block_sptr<pad_end>(count); }),
             "count"_a);
}

void bind_receive_side(py::module_& module)
{
    block_class<demodulator>(
        module, "demodulator", "OTFS demodulator: aligned frames in, grids out.")
        .def(py::init(&demodulator::make), "frame"_a);

    block_class<clutter_canceller>(
        module, "clutter_canceller", R"(Removes leakage, static returns and DC.

Inputs: the grids that were sent, and the received frames, aligned. Output: the frames without
what stands still out to a delay of clutter_bins.)")
        .def(py::init(&clutter_canceller::make), "frame"_a, py::kw_only(), "clutter_bins"_a);

    block_class<correlator>(module, "correlator", R"(Correlates in the delay-Doppler domain.

Inputs: sent grids X and received grids Y. Output: complex maps of window.rows x window.cols
cells, in which a unit target on the grid peaks at 1.)")
        .def(py::init(&correlator::make), "window"_a);

    block_class<cfar>(module, "cfar", R"(Finds a map's peaks at a constant false alarm rate.

Input: maps. Output: the same, tagged with their detections. pfa is per cell. The method is "ca",
cell-averaging, or "os", ordered-statistic; guard and training cells count on each side.
Message port `command`: a dict with `pfa`.)")
        .def(py::init(&cfar::make),
             "window"_a,
             py::kw_only(),
             "pfa"_a = 1e-6,
             "method"_a = "ca",
             "guard_cells"_a = 2,
             "training_cells"_a = 4)
        .def("set_pfa", &cfar::set_pfa, "pfa"_a, without_gil(), "From the next map on.");

    block_class<estimator>(
        module, "estimator", R"(Estimates range and velocity to a fraction of a bin.

Inputs: the CFAR's maps, and for "refined" also the grids X and Y. Message ports: `reports` and
`maps`. Output (optional): a byte for each report, which carries both as tags.
The method is "refined", "difference" or "integer". max_targets bounds the work per frame.
`channel` is the model that "refined" fits: "air", "ideal" or "auto". Echoes more than
pulse_error_db under a neighbour are not believed: about -20 for a radio, -70 if None.)")
        .def(py::init(&estimator::make),
             "window"_a,
             py::kw_only(),
             "method"_a = "refined",
             "max_targets"_a = 32,
             "channel"_a = "auto",
             "pulse_error_db"_a = py::none())
        .def("frames_skipped", &estimator::frames_skipped, "Frames that held NaN or Inf.");
}

} // namespace

void bind_blocks(py::module_& module)
{
    bind_transmit_side(module);
    bind_receive_side(module);
}
