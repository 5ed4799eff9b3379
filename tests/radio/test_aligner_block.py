"""The aligner under GNU Radio's scheduler."""

import json
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs
from gnuradio.otfs import _native
from gnuradio.otfs.wire import messages

from support.chance import seed
from support.flow import run_to_end

FRAME = otfs.Frame(delay_bins=32, doppler_bins=16, prefix_len=8)
LEN = FRAME.frame_len
JUNK = [
    pmt.PMT_NIL,
    pmt.PMT_T,
    pmt.intern("underflow"),
    pmt.from_double(float("nan")),
    pmt.from_long(-3),
    pmt.make_tuple(pmt.intern("a"), pmt.PMT_T),
    pmt.make_tuple(pmt.from_uint64(2**63), pmt.from_double(float("inf"))),
    pmt.cons(pmt.PMT_T, pmt.PMT_F),
    pmt.cons(pmt.PMT_T, pmt.list2(pmt.PMT_T, pmt.from_long(1))),
    pmt.cons(pmt.PMT_T, pmt.to_pmt({"event_code": 5, "time_spec": "now"})),
    pmt.to_pmt({"targets": 3}),
    pmt.to_pmt({"targets": [], "cancellation_db": "deep"}),
    pmt.init_f32vector(2, [1, 2]),
]


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


def time_tag(offset, position):
    stamp = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(position / FRAME.sample_rate_hz))
    return tag(offset, "rx_time", stamp)


def wait_until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Loop(gr.top_block):
    """Twelve frames, 30 samples late, of which `cut` never arrives."""

    def __init__(self, *, tags=(), cut=slice(0), **keywords):
        super().__init__()
        self.grids = otfs.make_grids(FRAME, frames=12, seed=seed(0))
        self.tx = otfs.modulate(FRAME, self.grids)
        rx = np.delete(np.pad(self.tx, (30, 0)), cut)
        self.sources = [
            blocks.vector_source_c(self.grids.ravel()),
            blocks.vector_source_c(rx, tags=tags),
        ]
        self.aligner = otfs.aligner(FRAME, **keywords)
        self.sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
        for port in range(2):
            self.connect(self.sources[port], (self.aligner, port), self.sinks[port])

    def check(self, numbers):
        tags = [each for each in self.sinks[1].tags() if str(each.key) == "otfs_frame"]
        assert [(each.offset, pmt.to_uint64(each.value)) for each in tags] == [
            (index * LEN, number) for index, number in enumerate(numbers)
        ]
        np.testing.assert_array_equal(self.sinks[0].data(), self.grids[numbers].ravel())
        np.testing.assert_array_equal(
            self.sinks[1].data(), self.tx.reshape(-1, LEN)[numbers].ravel()
        )
        status = self.aligner.status()
        assert (status["frames_processed"], status["frames_skipped"]) == (len(numbers), 0)


@pytest.mark.parametrize("wait", [False, True])
@pytest.mark.parametrize("chunk", [7, 333, 10**6])
def test_any_chunking_gives_the_same_frames(chunk, wait):
    loop = Loop(tags=[time_tag(0, 0), time_tag(2000, 2301)], cut=slice(2000, 2301), wait=wait)
    run_to_end(loop, chunk)
    loop.check([0, 1, 2, 5, 6, 7, 8, 9, 10, 11])
    assert loop.aligner.status()["frames_lost"] == 2


def test_a_restart_begins_anew():
    loop = Loop(offset_samples=30, frames=5)
    for _ in range(2):
        run_to_end(loop)
        loop.check([0, 1, 2, 3, 4])
        for source, sink in zip(loop.sources, loop.sinks, strict=True):
            source.rewind()
            sink.reset()


def test_wrong_pmts_in_tags_and_messages_are_ignored():
    keys = ("rx_time", "rx_rate", "rx_freq")
    loop = Loop(tags=[tag(99, key, value) for key in keys for value in JUNK], wait=True)
    for port in ("async_msgs", "reports"):
        for value in JUNK:
            loop.aligner.to_basic_block()._post(pmt.intern(port), value)
    run_to_end(loop)
    loop.check(list(range(12)))
    assert loop.aligner.status()["message"] == ""


@pytest.mark.parametrize(
    ("key", "words"), [("distortion_db", "compresses"), ("interference_db", "quieter carrier")]
)
def test_the_status_passes_on_what_the_reports_say_of_nuisances(key, words):
    loop = Loop(wait=True)
    report = pmt.dict_add(
        pmt.to_pmt({key: 12.5}), pmt.intern("targets"), pmt.make_vector(1, pmt.PMT_T)
    )
    loop.aligner.to_basic_block()._post(pmt.intern("reports"), report)
    run_to_end(loop)
    status = loop.aligner.status()
    assert status[key] == 12.5
    assert words in status["message"]


class Stalled(gr.sync_block):
    """Takes nothing until it is told to."""

    def __init__(self):
        super().__init__("stalled", [np.complex64] * 2, None)
        self.is_open = False

    def work(self, input_items, output_items):
        time.sleep(0.005)
        return len(input_items[0]) * self.is_open


def test_a_stalled_radar_holds_neither_input_back():
    frame, count = otfs.Frame(prefix_len=0), 1000
    top, sink, store = gr.top_block(), Stalled(), blocks.message_debug()
    aligner, grids = otfs.aligner(frame, offset_samples=0), otfs.grid_source(frame, frames=count)
    top.connect(grids, (aligner, 0), (sink, 0))
    top.connect(grids, otfs.modulator(frame), (aligner, 1), (sink, 1))
    top.msg_connect(aligner, "status", store, "store")
    top.start()
    try:
        wait_until(lambda: aligner.nitems_read(1) == count * frame.frame_len)
        assert aligner.status()["frames_skipped"] > count / 2
        sink.is_open = True
        keys = ("frames_processed", "frames_skipped")
        wait_until(lambda: sum(aligner.status()[key] for key in keys) == count)
        wait_until(store.num_messages)
    finally:
        top.stop()
        top.wait()
    status = json.loads(_native.to_json(store.get_message(0)))
    assert status.keys() == aligner.status().keys()
    assert messages.check("status", status)["frames_lost"] == 0


def test_it_ends_when_its_readers_do():
    top, grids = gr.top_block(), otfs.grid_source(FRAME)
    aligner = otfs.aligner(FRAME, offset_samples=0, wait=True)
    top.connect(grids, (aligner, 0))
    top.connect(grids, otfs.modulator(FRAME), (aligner, 1))
    sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
    for port, sink in enumerate(sinks):
        top.connect((aligner, port), blocks.head(gr.sizeof_gr_complex, 1000), sink)
    run_to_end(top)
    assert [len(sink.data()) for sink in sinks] == [1000, 1000]
