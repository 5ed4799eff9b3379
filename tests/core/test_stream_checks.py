"""Streams say what they carry: a mismatch is named and ends the run; nothing else is refused."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, filter, gr, otfs

from support import flow
from support.chance import QUIET_PFA
from support.shapes import target_at

ITEM = gr.sizeof_gr_complex
SHAPE = {"delay_bins": 33, "doppler_bins": 15, "prefix_len": 20}
FRAME = otfs.Frame(**SHAPE)
OVERSAMPLED = otfs.Frame(**SHAPE, oversampling=2)
WINDOW = otfs.Window(FRAME)
NEAR = otfs.Window(FRAME, max_range_m=12 * FRAME.range_bin_m)
TARGETS = [target_at(FRAME, 7, 3)]
KINDS = pytest.mark.parametrize("kit", [otfs, otfs.python_blocks], ids=["cpp", "python"])


def other(**changes):
    return otfs.Frame(**SHAPE | changes)


class Graph:
    """A grid source, by default endless, and ways to wire a receiver to it."""

    def __init__(self, kit, frames=0):
        self.kit, self.top, self.sink = kit, gr.top_block(), blocks.vector_sink_b()
        self.x = otfs.grid_source(FRAME, frames=frames)
        self._blocks = []  # A Python block that nothing refers to is collected.

    def chain(self, *stages):
        self._blocks += stages
        self.top.connect(*stages)
        return stages[-1]

    def join(self, block, *inputs):
        for port, source in enumerate(inputs):
            self.chain(source, (block, port))
        return block

    def sent(self, *stages):
        return self.chain(self.x, self.kit.modulator(FRAME), *stages)

    def echo(self, *stages, frame=FRAME):
        return self.sent(self.kit.channel(frame, targets=TARGETS, snr_db=20), *stages)

    def y(self):
        return self.echo(self.kit.demodulator(FRAME))

    def radar(self, *inputs, window=WINDOW):
        radar = otfs.radar(window, pfa=QUIET_PFA, report_stream=True)
        self.chain(self.join(radar, *inputs), self.sink)

    def stages(self, x, y, *, correlator=None, cfar=WINDOW, estimator=WINDOW, grids=None):
        maps = self.join(correlator or self.kit.correlator(WINDOW), x, y)
        found = self.chain(maps, self.kit.cfar(cfar, pfa=QUIET_PFA))
        self.chain(self.join(self.kit.estimator(estimator), found, *(grids or (x, y))), self.sink)

    def run(self):
        flow.run_to_end(self.top, timeout_s=30)
        return flow.reports(self.sink)


def swapped_at_the_estimator(g):
    y = g.y()
    g.stages(g.x, y, grids=(y, g.x))


def no_pulse_shaper(g):
    aligner = g.join(otfs.aligner(OVERSAMPLED, wait=True), g.x, g.sent())
    g.radar((aligner, 0), (aligner, 1), window=otfs.Window(OVERSAMPLED))


SWAPPED = "are swapped"
NOT_GRIDS = "carries samples, but this block expects grids"
NOT_SAMPLES = "carries grids, but this block expects samples"
MISMATCHES = {
    "estimator's window": (lambda g: g.stages(g.x, g.y(), estimator=NEAR), "max_range_m"),
    "detector's window": (lambda g: g.stages(g.x, g.y(), cfar=NEAR), "max_range_m"),
    "kind of map": (
        lambda g: g.stages(g.x, g.y(), cfar=otfs.Window(FRAME, map="circular")),
        "map = exact, but this block expects map = circular",
    ),
    "estimator's carrier": (
        lambda g: g.stages(g.x, g.y(), estimator=otfs.Window(other(carrier_hz=5.8e9))),
        "carrier_hz = 24000000000, but this block expects carrier_hz = 5800000000",
    ),
    "channel's rate, seen behind a demodulator": (
        lambda g: g.stages(
            g.x, g.echo(g.kit.demodulator(FRAME), frame=other(subcarrier_spacing_hz=1e4))
        ),
        "sample_rate_hz = 330000",
    ),
    "demodulator's prefix": (
        lambda g: g.stages(g.x, g.echo(g.kit.demodulator(other(prefix_len=8)))),
        "prefix_len = 20, but this block expects prefix_len = 8",
    ),
    "transposed frame": (
        lambda g: g.radar(g.x, g.echo(), window=otfs.Window(other(delay_bins=15, doppler_bins=33))),
        "delay_bins = 33, but this block expects delay_bins = 15",
    ),
    "swapped radar inputs": (lambda g: g.radar(g.echo(), g.x), NOT_GRIDS),
    "swapped correlator inputs": (lambda g: g.stages(g.y(), g.x), SWAPPED),
    "swapped estimator inputs": (swapped_at_the_estimator, SWAPPED),
    "swapped canceller inputs": (
        lambda g: g.radar(
            g.x, g.join(otfs.clutter_canceller(FRAME, clutter_bins=2), g.echo(), g.x)
        ),
        NOT_GRIDS,
    ),
    "ideal channel behind a modulator": (
        lambda g: g.radar(g.x, g.sent(g.kit.channel(FRAME, model="ideal"))),
        NOT_GRIDS,
    ),
    "air channel on grids": (
        lambda g: g.stages(g.x, g.chain(g.x, g.kit.channel(FRAME))),
        NOT_SAMPLES,
    ),
    "no demodulator": (lambda g: g.stages(g.x, g.echo()), NOT_GRIDS),
    "no modulator, behind a throttle": (
        lambda g: g.radar(g.x, g.chain(g.x, blocks.throttle(ITEM, 1e8))),
        NOT_SAMPLES,
    ),
    "no pulse shaper ahead of the aligner": (no_pulse_shaper, "samples_per_symbol = 1"),
    "pulse shaper into the radar": (
        lambda g: g.radar(g.x, g.sent(otfs.pulse_shaper(OVERSAMPLED))),
        "samples_per_symbol = 2",
    ),
    "pulse shaper and a gain into the radar": (
        lambda g: g.radar(g.x, g.sent(otfs.pulse_shaper(OVERSAMPLED), blocks.multiply_const_cc(2))),
        "samples_per_symbol = 2",
    ),
}


@KINDS
@pytest.mark.parametrize("name", MISMATCHES)
def test_a_mismatch_is_named_once_and_ends_an_endless_flowgraph_with_no_report(kit, name, capfd):
    wire, message = MISMATCHES[name]
    graph = Graph(kit)
    wire(graph)
    assert graph.run() == []
    logged = "".join(capfd.readouterr())
    assert message in logged
    assert logged.count("stream mismatch") == 1


@KINDS
def test_a_mismatch_is_named_even_if_no_whole_frame_comes(kit, capfd):
    graph = Graph(kit, frames=1)
    graph.chain(graph.x, kit.demodulator(FRAME), blocks.null_sink(ITEM))
    graph.run()
    assert NOT_SAMPLES in "".join(capfd.readouterr())


class Own(gr.basic_block):
    """A user's block that knows nothing of tags or rates, so GNU Radio passes stale tags on."""

    def __init__(self, function, input_lens, output_len):
        super().__init__("own", [np.complex64] * len(input_lens), [np.complex64])
        self.function, self.lens = function, input_lens
        self.set_output_multiple(output_len)

    def forecast(self, noutput_items, ninputs):
        return self.lens

    def general_work(self, inputs, outputs):
        made = self.function(*(items[:n] for items, n in zip(inputs, self.lens, strict=True)))
        outputs[0][: made.size] = made.ravel()
        for port, count in enumerate(self.lens):
            self.consume(port, count)
        return made.size


def modulate(grid):
    return otfs.reference.modulate(FRAME, grid)


def own_modulator(g):
    modulator = Own(modulate, [FRAME.grid_len], FRAME.frame_len)
    g.radar(g.x, g.chain(g.x, modulator, g.kit.channel(FRAME, targets=TARGETS, snr_db=20)))


def own_correlator(g):
    def correlate(x, y):
        return otfs.reference.correlate(WINDOW, modulate(x), modulate(y))

    g.stages(g.x, g.y(), correlator=Own(correlate, [FRAME.grid_len] * 2, WINDOW.rows * WINDOW.cols))


def stock_matched_filter(g):
    taps = filter.firdes.root_raised_cosine(1, 2, 1, 0.25, 65)
    stages = [filter.fir_filter_ccf(2, taps), blocks.skiphead(ITEM, 16)]
    received = g.echo(otfs.pulse_shaper(OVERSAMPLED), *stages)
    g.radar(g.x, received, window=otfs.Window(OVERSAMPLED))


LEGITIMATE = {
    "separate stages": lambda g: g.stages(g.x, g.y()),
    "own modulator": own_modulator,
    "own correlator": own_correlator,
    "stock matched filter": stock_matched_filter,
    "stock channel model": lambda g: g.radar(
        g.x, g.echo(blocks.delay(ITEM, 3), channels.channel_model(0.01))
    ),
    "pulse shaper that does not oversample": lambda g: g.radar(
        g.x, g.echo(otfs.pulse_shaper(FRAME))
    ),
    "modulator of another carrier": lambda g: g.radar(
        g.x,
        g.chain(
            g.x,
            g.kit.modulator(other(carrier_hz=1e9)),
            g.kit.channel(FRAME, targets=TARGETS, snr_db=20),
        ),
    ),
    "demodulated reference": lambda g: g.stages(g.sent(g.kit.demodulator(FRAME)), g.y()),
}


@KINDS
@pytest.mark.parametrize("name", LEGITIMATE)
def test_a_sound_flowgraph_is_not_refused(kit, name, capfd):
    graph = Graph(kit, frames=3)
    LEGITIMATE[name](graph)
    assert flow.places(graph.run()[1])[0] == pytest.approx([7, 3], abs=0.1)
    assert "mismatch" not in "".join(capfd.readouterr())


@KINDS
def test_each_run_describes_its_stream_once(kit):
    graph, sink = Graph(kit, frames=3), blocks.vector_sink_c()
    graph.echo(sink)
    for _ in range(2):
        sink.reset()
        graph.run()
        (tag,) = sink.tags()
        assert (tag.offset, str(tag.key)) == (0, "otfs_stream")
        assert pmt.to_python(tag.value) == SHAPE | {
            "kind": "samples",
            "side": "received",
            "prefix": "frame",
            "samples_per_symbol": 1,
            "sample_rate_hz": FRAME.sample_rate_hz,
            "carrier_hz": FRAME.carrier_hz,
        }


@KINDS
def test_an_estimator_with_no_output_ends_when_its_input_does_inside_a_frame(kit):
    graph, store = Graph(kit), blocks.message_debug()
    maps = flow.source(np.ones(WINDOW.rows * WINDOW.cols * 5 // 2))
    estimator = graph.chain(maps, kit.estimator(WINDOW, method="integer"))
    graph.top.msg_connect(estimator, "reports", store, "store")
    graph.run()
    assert store.num_messages() == 2


@KINDS
def test_a_running_block_states_its_true_rate(kit):
    graph, modulator = Graph(kit), kit.modulator(FRAME)
    graph.chain(graph.x, modulator, blocks.null_sink(ITEM))
    graph.top.start()
    rate = modulator.relative_rate()
    graph.top.stop()
    graph.top.wait()
    assert rate == pytest.approx(FRAME.frame_len / FRAME.grid_len)
