// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "blocks/pad_end.h"
#include "blocks/stage_blocks.h"
#include "options.h"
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
of equal energy. It stops after `frames` grids; 0 never does.
Tags: it writes `otfs_stream`; the payload's tags go on to the grids as in the modulator.)")
        .def(py::init(&grid_source::make),
             "frame"_a,
             py::kw_only(),
             "constellation"_a = "qpsk",
             "seed"_a = 0,
             "frames"_a = 0,
             "scramble"_a = true);

    block_class<modulator>(
        module, "modulator", R"(OTFS modulator: grids in, frames with their prefix out.

Tags: `tx_eob` goes to its frame's last sample, and `tx_sob`, `tx_time` and all others to the first.
`packet_len` is rescaled. `otfs_stream` is checked and written anew; a mismatch is logged as an
error, and ends the flowgraph.)")
        .def(py::init(&modulator::make), "frame"_a);

    block_class<channel>(module, "channel", R"(Emulates point targets and white noise.

The "air" model takes any sample stream, the paper's "ideal" one grids. snr_db is a 0 dB target's
power over the noise, per sample; None adds no noise. If moving, ranges follow the velocities.
At reference_range_m a cross-section of 1 m^2 is a 0 dB target.
positions_m places 2 to 8 antennas on a line, each with its own output and noise.
transmitter_m is the transmitter's x and y, if it stands away from the receiver.
Message port `command`: a dict with `snr_db`, `targets` or both.
Tags: with "air" each stays on its item; otherwise they travel as in the modulator.)")
        .def(py::init(py::overload_cast<const frame&,
                                        const std::vector<target>&,
                                        std::optional<double>,
                                        const std::string&,
                                        bool,
                                        double,
                                        uint64_t,
                                        const std::vector<double>&,
                                        const std::vector<double>&>(&channel::make)),
             "frame"_a,
             py::kw_only(),
             "targets"_a = py::tuple(),
             "snr_db"_a = py::none(),
             "model"_a = "air",
             "moving"_a = false,
             "reference_range_m"_a = 1000.0,
             "seed"_a = 0,
             "positions_m"_a = py::tuple(),
             "transmitter_m"_a = py::tuple())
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
        module, "demodulator", R"(OTFS demodulator: aligned frames in, grids out.

Tags: `tx_eob` goes to its grid's last symbol, and all others to the first. `packet_len` is
rescaled. `otfs_stream` is checked and written anew.)")
        .def(py::init(&demodulator::make), "frame"_a);

    block_class<clutter_canceller>(
        module, "clutter_canceller", R"(Removes leakage, static returns, DC and interference.

Inputs: the grids that were sent, and the received frames, aligned. Output: the frames without
what stands still out to a delay of clutter_bins, which may be 0, and without bursts and tones.
Given the correlator's window, it also cancels strong echoes outside it.
Tags: it adds `otfs_clutter`; the received frames' tags travel as in the modulator.)")
        .def(py::init(py::overload_cast<const frame&, int, const std::optional<window>&>(
                 &clutter_canceller::make)),
             "frame"_a,
             py::kw_only(),
             "clutter_bins"_a,
             "window"_a = py::none());

    block_class<correlator>(module, "correlator", R"(Correlates in the delay-Doppler domain.

Inputs: sent grids X and received grids Y. Output: complex maps of window.rows x window.cols
cells, in which a unit target on the grid peaks at 1.
Tags: those of Y travel as in the modulator, and those of X are dropped.)")
        .def(py::init(&correlator::make), "window"_a);

    block_class<cfar>(module, "cfar", R"(Finds a map's peaks at a constant false alarm rate.

Input: maps. Output: the same, tagged with their detections. pfa is per cell. The method is "ca",
cell-averaging, or "os", ordered-statistic; guard and training cells count on each side.
Message port `command`: a dict with `pfa`.
Tags: it adds `otfs_detections`; the input's tags travel as in the modulator.)")
        .def(init_with_options(&make_cfar, "cfar"), "window"_a)
        .def("set_pfa", &cfar::set_pfa, "pfa"_a, without_gil(), "From the next map on.");

    block_class<estimator>(
        module, "estimator", R"(Estimates range and velocity to a fraction of a bin.

Inputs: the CFAR's maps, and for "refined" also the grids X and Y. Message ports: `reports` and
`maps`. Output (optional): a byte for each report, which carries both as tags.
The method is "refined", "difference" or "integer". max_targets bounds the work per frame.
`channel` is the model that "refined" fits: "air", "ideal" or "auto". Echoes more than
pulse_error_db under a neighbour are not reported: about -20 for a radio, -70 if None.
"refined" also searches for targets that the CFAR missed, unless detections_only.
Tags: it checks `otfs_stream`, reads `otfs_detections`, `otfs_frame`, `otfs_offset` and
`otfs_clutter` from the maps, and passes none on.)")
        .def(init_with_options(&make_estimator, "estimator"), "window"_a)
        .def("frames_skipped", &estimator::frames_skipped, "Frames that held NaN or Inf.");
}

} // namespace

void bind_blocks(py::module_& module)
{
    bind_transmit_side(module);
    bind_receive_side(module);
}
