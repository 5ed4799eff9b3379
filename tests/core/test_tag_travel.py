"""A burst's tags mark the same burst behind every block."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs, pdu

from support import flow
from support.chance import seeded

FRAME = otfs.Frame(delay_bins=15, doppler_bins=8, prefix_len=5, oversampling=3)
WINDOW = otfs.Window(FRAME)
GRID, SAMPLES, MAP = FRAME.grid_len, FRAME.frame_len, WINDOW.rows * WINDOW.cols
SHARED = {
    "modulator": (lambda kit: kit.modulator(FRAME), [GRID], SAMPLES),
    "demodulator": (lambda kit: kit.demodulator(FRAME), [SAMPLES], GRID),
    "air channel": (lambda kit: kit.channel(FRAME), [SAMPLES], SAMPLES),
    "ideal channel": (lambda kit: kit.channel(FRAME, model="ideal"), [GRID], GRID),
    "correlator": (lambda kit: kit.correlator(WINDOW), [GRID, GRID], MAP),
    "cfar": (lambda kit: kit.cfar(WINDOW), [MAP], MAP),
}
BLOCKS = SHARED | {
    "canceller": (
        lambda _: otfs.clutter_canceller(FRAME, clutter_bins=2),
        [GRID, SAMPLES],
        SAMPLES,
    ),
    "pulse shaper": (lambda _: otfs.pulse_shaper(FRAME), [SAMPLES], 3 * SAMPLES),
}


def bursts(frame_len):
    """The tags of a burst of two frames, and then of one frame."""
    return [
        tag
        for first, count in ((0, 2), (2, 1))
        for tag in (
            flow.tag(first * frame_len, "tx_sob", pmt.PMT_T),
            flow.tag(first * frame_len, "tx_time", pmt.to_pmt((first, 0.5))),
            flow.tag(first * frame_len, "packet_len", pmt.from_long(count * frame_len)),
            flow.tag((first + count) * frame_len - 1, "tx_eob", pmt.PMT_T),
        )
    ]


def listed(tags):
    return sorted((t.offset, str(t.key), str(t.value)) for t in tags if "otfs" not in str(t.key))


@pytest.mark.parametrize("chunk", [None, 7])
@pytest.mark.parametrize(
    ("kit", "name"),
    [(otfs, name) for name in BLOCKS] + [(otfs.python_blocks, name) for name in SHARED],
)
def test_bursts_keep_their_ends_their_time_and_their_length(kit, name, chunk):
    make, input_lens, output_len = BLOCKS[name]
    inputs = [seeded(1).normal(size=3 * count) for count in input_lens]
    sink = flow.run(make(kit), *inputs, tags=bursts(input_lens[-1]), chunk=chunk)
    assert len(sink.data()) == 3 * output_len
    assert listed(sink.tags()) == listed(bursts(output_len))


def test_a_payloads_bursts_become_bursts_of_grids():
    top, sink, payload_len = gr.top_block(), blocks.vector_sink_c(), GRID // 4
    payload = blocks.vector_source_b([7] * 3 * payload_len, False, 1, bursts(payload_len))
    top.connect(payload, otfs.grid_source(FRAME), sink)
    flow.run_to_end(top)
    assert listed(sink.tags()) == listed(bursts(GRID))


def test_the_pulse_shaper_shapes_each_burst_as_if_it_were_alone():
    samples = seeded(2).normal(size=3 * SAMPLES)
    alone = [flow.output(otfs.pulse_shaper(FRAME), s) for s in np.split(samples, [2 * SAMPLES])]
    shaped = flow.output(otfs.pulse_shaper(FRAME), samples, tags=bursts(SAMPLES))
    assert shaped == pytest.approx(np.concatenate(alone), abs=1e-6)


def test_the_pulse_shaper_gives_a_bursts_end_without_waiting_for_the_next_burst():
    top, ended = gr.top_block(), threading.Event()

    class Radio(gr.sync_block):
        def work(self, inputs, outputs):
            if self.get_tags_in_window(0, 0, len(inputs[0]), pmt.intern("tx_eob")):
                ended.set()
            return len(inputs[0])

    radio, sender = (
        Radio("radio", [np.complex64], None),
        pdu.pdu_to_tagged_stream(gr.types.complex_t),
    )
    modulator = otfs.modulator(FRAME)  # It moves tx_eob from the packet's start to the frame's end.
    top.connect(sender, modulator, otfs.pulse_shaper(FRAME), radio)
    packet = pmt.cons(pmt.to_pmt({"tx_eob": True}), pmt.init_c32vector(GRID, [1] * GRID))
    sender._post(pmt.intern("pdus"), packet)
    top.start()
    has_ended = ended.wait(10)
    top.stop()
    top.wait()
    assert has_ended
