import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs
from gnuradio.otfs import _native
from hypothesis import given, settings
from hypothesis import strategies as st

from support import flow
from support.air import Echo, Link, noise
from support.chance import QUIET_PFA, seed, seeded
from support.shapes import target_at

LINK = Link(33, 31, "frame", 35)
FRAME = otfs.Frame(**vars(LINK))
WINDOW = otfs.Window(FRAME)
GRIDS = LINK.grids(seeded(1), frames=6)
RX = LINK.receive(LINK.modulate(GRIDS), [Echo(9.4, -3.3)], snr_db=10, rng=seeded(2))
WRONG_MESSAGES = [
    pmt.PMT_NIL,
    pmt.PMT_T,
    pmt.from_double(1),
    pmt.intern("pfa"),
    pmt.cons(pmt.from_long(1), pmt.from_long(2)),
    pmt.init_f32vector(2, [1, 2]),
    *(
        pmt.to_pmt({key: value})
        for key in ("pfa", "snr_db", "targets", "unknown")
        for value in ("text", float("nan"), 1j, [1], [{"range_m": -1}], [{"rang_m": 1}], [{}])
    ),
]


def radar_reports(rx=RX, *, chunk=None, tags=(), **keywords):
    radar = otfs.radar(WINDOW, report_stream=True, pfa=QUIET_PFA, **keywords)
    return flow.reports(flow.run(radar, GRIDS, rx, chunk=chunk, tags=tags))


class Loopback:
    """An endless simulation whose newest report can be waited for."""

    def __init__(self):
        self.top, self.sink = gr.top_block(), blocks.vector_sink_b()
        self.channel = otfs.channel(FRAME, targets=[target_at(FRAME, 5, 2)], snr_db=3, seed=seed(0))
        # Thousands of frames pass, and none may have a false report.
        self.radar = otfs.radar(WINDOW, report_stream=True, pfa=QUIET_PFA / 1000)
        grids = otfs.grid_source(FRAME)
        self.top.connect(grids, otfs.modulator(FRAME), self.channel, (self.radar, 1))
        self.top.connect(grids, self.radar, self.sink)

    def wait_for(self, wanted):
        for _ in range(3000):
            if (counts := self.sink.data()) and wanted(counts):
                return
            time.sleep(0.01)
        pytest.fail("the reports never changed")

    def stop(self):
        self.top.stop()
        self.top.wait()
        return flow.reports(self.sink)


@settings(max_examples=12)
@given(st.integers(1, 3000), st.sampled_from(["integer", "difference", "refined"]))
def test_any_chunking_gives_the_array_apis_reports(chunk, estimator):
    expected = otfs.Receiver(WINDOW, estimator=estimator, pfa=QUIET_PFA).process(GRIDS, RX)
    for made, wanted in zip(radar_reports(chunk=chunk, estimator=estimator), expected, strict=True):
        assert (made["frame"], made["time_s"]) == (wanted["frame"], wanted["time_s"])
        assert flow.places(made) == pytest.approx(flow.places(wanted), abs=1e-5)


def test_messages_carry_every_report_and_a_map_with_the_target_in_its_place():
    top, radar = gr.top_block(), otfs.radar(WINDOW, pfa=QUIET_PFA)
    stores = {port: blocks.message_debug() for port in ("reports", "maps")}
    top.connect(flow.source(GRIDS), radar)
    top.connect(flow.source(RX), (radar, 1))
    for port, store in stores.items():
        top.msg_connect(radar, port, store, "store")
    flow.run_to_end(top)
    assert stores["reports"].num_messages() == 6
    report = pmt.to_python(stores["reports"].get_message(5))
    assert report["targets"][0]["range_m"] == pytest.approx(9.4 * FRAME.range_bin_m, rel=0.01)
    header, db = _native.unpack_map(stores["maps"].get_message(0))
    row, col = np.unravel_index(db.argmax(), db.shape)
    assert header["range_start_m"] + col * header["range_step_m"] == pytest.approx(
        9 * FRAME.range_bin_m
    )
    assert header["velocity_start_mps"] + row * header["velocity_step_mps"] == pytest.approx(
        -3 * FRAME.velocity_bin_mps
    )


def test_tags_number_the_frames_and_take_out_a_fractional_latency():
    at = 2 * FRAME.frame_len
    tags = [
        flow.tag(at, "otfs_frame", pmt.from_uint64(40)),
        flow.tag(at, "otfs_offset", pmt.from_double(0.4)),
    ]
    reports = radar_reports(tags=tags)
    assert [report["frame"] for report in reports] == [0, 1, 40, 41, 42, 43]
    assert flow.places(reports[2]) == pytest.approx(np.array([[9, -3.3]]), abs=0.02)


def test_tags_of_the_wrong_type_are_ignored():
    keys = ("otfs_frame", "otfs_offset", "otfs_clutter", "otfs_detections")
    wrong = [pmt.intern("text"), pmt.from_double(-5), pmt.to_pmt({"bins": -1, "pfa": 7})]
    outside = pmt.to_pmt({"cells": np.int32([10**6]), "noise": np.float32([1])})
    tags = [flow.tag(0, key, value) for key in keys for value in wrong]
    assert radar_reports(tags=[*tags, flow.tag(0, "otfs_detections", outside)]) == radar_reports()


@pytest.mark.parametrize("estimator", ["difference", "refined"])
def test_a_frame_with_nan_is_skipped_and_counted(estimator):
    rx = RX.copy()
    rx[2 * FRAME.frame_len + 500] = np.nan
    radar = otfs.radar(WINDOW, estimator=estimator, report_stream=True, pfa=QUIET_PFA)
    reports = flow.reports(flow.run(radar, GRIDS, rx))
    assert [(r["frame"], len(r["targets"])) for r in reports] == [(i, 1) for i in (0, 1, 3, 4, 5)]
    assert radar.frames_skipped() == 1


def test_the_smallest_frame_does_not_starve_behind_the_channels_look_ahead():
    frame = otfs.Frame(delay_bins=4, doppler_bins=4, prefix_len=4)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    grids = flow.source(otfs.make_grids(frame, frames=3000))
    radar = otfs.radar(otfs.Window(frame), estimator="integer", report_stream=True)
    top.connect(grids, otfs.modulator(frame), otfs.channel(frame, snr_db=0), (radar, 1))
    top.connect(grids, radar, sink)
    flow.run_to_end(top)
    assert len(sink.data()) == 3000


def test_targets_snr_and_pfa_change_while_running():
    loop = Loopback()
    loop.top.start()
    loop.wait_for(lambda counts: counts[-1] == 1)
    loop.channel.set_targets([target_at(FRAME, 5, 2), target_at(FRAME, 20, -8)])
    loop.wait_for(lambda counts: counts[-1] == 2)
    targets = [{"range_m": 100 * n, "velocity_mps": 20.0 * n} for n in (1, 3, 5)]
    loop.channel._post(pmt.intern("command"), pmt.to_pmt({"targets": targets}))
    loop.wait_for(lambda counts: counts[-1] == 3)
    loop.channel._post(pmt.intern("command"), pmt.cons(pmt.intern("snr_db"), pmt.from_long(-60)))
    loop.wait_for(lambda counts: counts[-1] == 0)
    loop.radar.set_pfa(0.02)
    loop.wait_for(lambda counts: counts[-1] > 5)
    frames = [report["frame"] for report in loop.stop()]
    assert frames == list(range(len(frames)))


def test_wrong_messages_change_nothing_and_later_ones_still_count():
    loop = Loopback()
    loop.top.start()
    for message in WRONG_MESSAGES:
        loop.channel._post(pmt.intern("command"), message)
        loop.radar._receiver._post(pmt.intern("command"), message)
    seen = len(loop.sink.data())
    loop.wait_for(lambda counts: len(counts) > seen + 1000)
    assert set(loop.sink.data()) == {1}
    loop.radar._receiver._post(pmt.intern("command"), pmt.to_pmt({"pfa": 0.02}))
    loop.wait_for(lambda counts: counts[-1] > 5)
    loop.stop()


def test_a_flowgraph_that_is_stopped_and_started_again_begins_afresh():
    loop, runs = Loopback(), []
    for _ in range(2):
        loop.sink.reset()
        loop.top.start()
        loop.wait_for(lambda counts: len(counts) > 20)
        runs.append(loop.stop()[:20])
    assert runs[0] == runs[1]
    assert flow.places(runs[1][19]) == pytest.approx(np.array([[5, 2]]), abs=0.05)


def test_a_backlog_shared_among_threads_gives_the_same_reports_in_order():
    link = Link()
    rng, window = seeded(3), otfs.Window(otfs.Frame())
    grids = link.grids(rng, frames=40)
    rx = link.receive(link.modulate(grids), link.scatter(rng, 3), snr_db=30, rng=rng)
    made = flow.reports(flow.run(otfs.radar(window, report_stream=True), grids, rx))
    for ours, wanted in zip(made, otfs.Receiver(window).process(grids, rx), strict=True):
        assert list(ours) == list(wanted)
        assert ours["frame"] == wanted["frame"]
        for target, twin in zip(ours["targets"], wanted["targets"], strict=True):
            assert target == pytest.approx(twin, abs=1e-3)


def test_a_canceller_in_front_of_the_radar_does_what_its_own_would():
    rx = RX + 30 * LINK.modulate(GRIDS)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    grids, canceller = flow.source(GRIDS), otfs.clutter_canceller(FRAME, clutter_bins=3)
    radar = otfs.radar(WINDOW, report_stream=True, pfa=QUIET_PFA)
    top.connect(grids, canceller, (radar, 1))
    top.connect(flow.source(rx), (canceller, 1))
    top.connect(grids, radar, sink)
    flow.run_to_end(top)
    for ours, own in zip(flow.reports(sink), radar_reports(rx, clutter_bins=3), strict=True):
        assert ours["cancellation_db"] == pytest.approx(own["cancellation_db"])
        assert flow.places(ours) == pytest.approx(np.array([[9.4, -3.3]]), abs=0.03)


def test_slow_frames_that_outlast_a_batch_all_come_in_order():
    grids = LINK.grids(seeded(4), frames=24)
    rx = noise(seeded(5), 24 * FRAME.frame_len, snr_db=0)
    made = flow.reports(flow.run(otfs.radar(WINDOW, pfa=0.1, report_stream=True), grids, rx))
    wanted = otfs.Receiver(WINDOW, pfa=0.1).process(grids, rx)
    assert [report["frame"] for report in made] == list(range(24))
    assert [len(r["targets"]) for r in made] == [len(r["targets"]) for r in wanted]


def test_the_cfar_block_takes_a_new_pfa_after_wrong_messages():
    cfar = otfs.cfar(WINDOW)
    for message in (*WRONG_MESSAGES, pmt.to_pmt({"pfa": 0.25})):
        cfar._post(pmt.intern("command"), message)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(flow.source(np.ones(WINDOW.rows * WINDOW.cols)), cfar, sink)
    flow.run_to_end(top)
    assert [pmt.to_python(tag.value)["pfa"] for tag in flow.item_tags(sink)] == [0.25]
