"""The Python blocks in flowgraphs, alone and mixed with the C++ ones."""

import functools
import itertools
import json
import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs
from gnuradio.otfs import _native

from support import flow
from support.air import Echo, Link
from support.chance import QUIET_PFA, seed
from support.scoring import frame_of, targets_of
from support.twins import SMALL_MAP_DEVIATIONS, assert_same_report, error_db

FRAME = frame_of(Link(32, 16, "frame", 32))
TARGETS = targets_of(FRAME, [Echo(4.3, 2.4, 1j), Echo(21.6, -5.2, 0.7)])
STAGES = ("modulator", "channel", "demodulator", "correlator", "cfar", "estimator")
both_kinds = pytest.mark.parametrize("kind", [otfs, otfs.python_blocks], ids=["C++", "Python"])


def run(top, *, during=lambda: None):
    top.start()
    try:
        during()
        waiter = threading.Thread(target=top.wait, daemon=True)
        waiter.start()
        waiter.join(120)
        assert not waiter.is_alive(), "the flowgraph did not end"
    finally:
        top.stop()
        top.wait()


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def run_receiver(top, x, y, in_python, window, *, method="refined"):
    """What the estimator's stream and its message port carried."""
    make = {stage: otfs.python_blocks if stage in in_python else otfs for stage in STAGES}
    correlator, cfar = (
        make["correlator"].correlator(window),
        make["cfar"].cfar(window, pfa=QUIET_PFA),
    )
    estimator = make["estimator"].estimator(window, method=method)
    sink = blocks.vector_sink_b()
    top.connect(x, correlator, cfar, estimator, sink)
    top.connect(y, (correlator, 1))
    if method == "refined":
        top.connect(x, (estimator, 1))
        top.connect(y, (estimator, 2))
    run(top)
    reports = [json.loads(_native.to_json(t.value)) for t in sink.tags() if str(t.key) == "report"]
    maps = [_native.unpack_map(t.value) for t in sink.tags() if str(t.key) == "map"]
    assert list(sink.data()) == [len(report["targets"]) for report in reports]
    return reports, maps, estimator.frames_skipped()


@functools.cache
def loopback(in_python, method, model="air", frame=FRAME, frames=3):
    make = {stage: otfs.python_blocks if stage in in_python else otfs for stage in STAGES}
    top, source = gr.top_block(), otfs.grid_source(frame, frames=frames, seed=seed(1))
    chain = [make["channel"].channel(frame, targets=TARGETS, snr_db=5, model=model, seed=seed(2))]
    if model == "air":
        chain = [make["modulator"].modulator(frame), *chain, make["demodulator"].demodulator(frame)]
    top.connect(source, *chain)
    window = otfs.Window(frame, map="exact" if model == "air" else "circular")
    return run_receiver(top, source, chain[-1], in_python, window, method=method)


def assert_same_output(actual, expected):
    (reports, maps, skipped), (expected_reports, expected_maps, expected_skipped) = actual, expected
    assert skipped == expected_skipped
    for report, expected_report in zip(reports, expected_reports, strict=True):
        assert len(report["targets"]) >= 2
        assert_same_report(report, expected_report, deviations=SMALL_MAP_DEVIATIONS)
    for (header, db), (expected_header, expected_db) in zip(maps, expected_maps, strict=True):
        assert_same_report(header, expected_header, deviations=SMALL_MAP_DEVIATIONS)
        assert error_db(10 ** (db / 20), 10 ** (expected_db / 20)) < -25


MIXES = [mix for count in range(1, 7) for mix in itertools.combinations(STAGES, count)]


@pytest.mark.parametrize("in_python", MIXES, ids="+".join)
def test_every_mix_gives_the_same_reports(in_python):
    assert len(loopback((), "refined")[0]) == 3
    assert_same_output(loopback(in_python, "refined"), loopback((), "refined"))


@pytest.mark.parametrize("in_python", [STAGES, STAGES[::2], STAGES[1::2]], ids="+".join)
@pytest.mark.parametrize(
    ("method", "model"),
    [("integer", "air"), ("difference", "air"), ("difference", "ideal"), ("refined", "ideal")],
)
def test_mixes_agree_for_the_other_estimators_and_the_ideal_channel(method, model, in_python):
    assert_same_output(loopback(in_python, method, model), loopback((), method, model))


def test_the_papers_frame_flows_through_all_python_blocks():
    arguments = ("difference", "air", otfs.Frame(), 20)
    assert_same_output(loopback(STAGES, *arguments), loopback((), *arguments))


def test_tags_count_and_a_spoilt_frame_is_skipped():
    grids = otfs.make_grids(FRAME, frames=4)
    rx = otfs.apply_channel(FRAME, otfs.modulate(FRAME, grids), targets=TARGETS, snr_db=5)
    rx[2 * FRAME.frame_len + 99] = np.inf
    tags = [
        tag(FRAME.frame_len, "otfs_frame", pmt.from_uint64(700)),
        tag(FRAME.frame_len, "otfs_offset", pmt.from_double(0.25)),
        tag(3 * FRAME.frame_len, "otfs_offset", pmt.intern("nonsense")),
        tag(3 * FRAME.frame_len, "otfs_clutter", pmt.to_pmt({"bins": 1, "depth_db": 12.0})),
    ]
    outputs = []
    for in_python, kind in (((), otfs), (STAGES, otfs.python_blocks)):
        top, demodulator = gr.top_block(), kind.demodulator(FRAME)
        top.connect(blocks.vector_source_c(rx, tags=tags), demodulator)
        x = blocks.vector_source_c(grids.ravel())
        window = otfs.Window(FRAME)
        outputs.append(run_receiver(top, x, demodulator, in_python, window, method="difference"))
    assert [report["frame"] for report in outputs[1][0]] == [0, 700, 702]
    assert outputs[1][2] == 1
    assert_same_output(*outputs)


def through(block, items, tags=()):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(items, tags=tags), block, sink)
    run(top)
    return np.array(sink.data()), flow.item_tags(sink)


@pytest.mark.parametrize("count", [1, 3000, 20001])
def test_a_finite_stream_leaves_the_channel_whole_with_its_tags(count):
    tx = otfs.modulate(FRAME, otfs.make_grids(FRAME, frames=40))[:count]
    options = {"targets": TARGETS, "moving": True, "snr_db": 0, "seed": 3}
    marks = [tag(count - 1, "mark", pmt.PMT_T)]
    rx, tags = through(otfs.python_blocks.channel(FRAME, **options), tx, marks)
    assert error_db(rx, otfs.apply_channel(FRAME, tx, **options)) < -40
    assert [(t.offset, str(t.key)) for t in tags] == [(count - 1, "mark")]


def test_a_bad_sample_spoils_no_other_in_the_channel():
    tx = np.ones(2000, complex)
    tx[700] = np.nan
    rx, _ = through(otfs.python_blocks.channel(FRAME, targets=TARGETS), tx)
    assert np.flatnonzero(~np.isfinite(rx)).tolist() == [700]


def run_with_commands(block, items, commands, has_changed):
    """Repeats `items` through the block, and the commands at it, until they have taken effect."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(items, True), blocks.throttle(8, 2e5), block, sink)
    sender = blocks.message_strobe(pmt.PMT_NIL, 20)
    top.msg_connect(sender, "strobe", block, "command")
    top.start()
    try:
        deadline_s = time.monotonic() + 120
        for command in itertools.chain(commands, itertools.repeat(commands[-1])):
            sender.set_msg(command)
            time.sleep(0.06)
            if command is commands[-1] and (has_changed(sink) or time.monotonic() > deadline_s):
                return has_changed(sink)
    finally:
        top.stop()
        top.wait()


BAD_COMMANDS = [pmt.from_long(3), pmt.to_pmt({"volume": 11}), pmt.to_pmt({"pfa": 7, "snr_db": "x"})]


@both_kinds
@pytest.mark.parametrize("model", ["air", "ideal"])
def test_the_channel_obeys_commands_and_survives_bad_ones(kind, model):
    def has_changed(sink):
        return np.allclose(sink.data()[-50:] or 0, 10, atol=0.01)

    command = pmt.to_pmt({"snr_db": 100.0, "targets": [{"range_m": 0, "gain_db": 20.0}]})
    block = kind.channel(FRAME, snr_db=0, model=model)
    assert run_with_commands(block, [1] * 512, [*BAD_COMMANDS, command], has_changed)


@both_kinds
def test_the_cfar_obeys_commands_and_survives_bad_ones(kind):
    def has_changed(sink):
        return any(pmt.to_python(t.value)["pfa"] == 0.25 for t in flow.item_tags(sink))

    commands = [*BAD_COMMANDS, pmt.cons(pmt.intern("pfa"), pmt.from_double(0.25))]
    assert run_with_commands(kind.cfar(otfs.Window(FRAME)), [1] * 512, commands, has_changed)


def test_setters_change_the_channel():
    block, tx = otfs.python_blocks.channel(FRAME, snr_db=0), np.ones(600, complex)
    block.set_snr_db(None)
    block.set_targets([otfs.Target(range_m=0, gain_db=20)])
    assert error_db(through(block, tx)[0], 10 * tx) < -100


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("model", lambda kind: kind.channel(FRAME, model="wire")),
        ("snr_db", lambda kind: kind.channel(FRAME).set_snr_db(np.nan)),
        ("pfa", lambda kind: kind.cfar(otfs.Window(FRAME)).set_pfa(2)),
        ("guard_cells", lambda kind: kind.cfar(otfs.Window(FRAME), guard_cells=-1)),
        ("max_targets", lambda kind: kind.estimator(otfs.Window(FRAME), max_targets=0)),
    ],
)
def test_bad_arguments_are_named(name, make):
    with pytest.raises(ValueError, match=name):
        make(otfs.python_blocks)
