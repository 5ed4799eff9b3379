"""The aligner's logic, with no scheduler, on samples from the tests' own channel."""

import functools
import itertools
import threading
import time

import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs.radio.pulse import taps
from gnuradio.otfs.sync import alignment as alignment_module
from gnuradio.otfs.sync.alignment import State
from gnuradio.otfs.sync.live import LiveAlignment
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from support.air import Echo
from support.live_alignment import (
    EPOCH_S,
    FRAME,
    LEN,
    RATE,
    at,
    echo_of,
    misalignment,
    missing,
    play,
    sent,
)


@pytest.mark.parametrize("offset", ["auto", 20_000.6])
@pytest.mark.parametrize("frames", [1, 30])
def test_every_frame_comes_out_aligned(offset, frames):
    grids, tx = sent(frames)
    alignment = LiveAlignment(FRAME, offset_samples=offset, wait=True)
    results = play(alignment, grids, [echo_of(tx, 20_000.6)])
    assert missing(results, frames) == []
    assert misalignment(results, tx) < 0.02
    assert alignment.health.status()["level_dbfs"] < 0.2


@settings(max_examples=4)
@given(st.integers(100, 100_000))
def test_any_chunking_gives_the_same_frames(chunk):
    grids, tx = sent(30)
    rx = echo_of(tx, 157.3)

    def run(chunk):
        alignment = LiveAlignment(FRAME, wait=True)
        script = [lambda: alignment.mark_time(at(0)), rx[:50_000]]
        script += [lambda: alignment.mark_time(at(51_001)), rx[51_001:]]
        return play(alignment, grids, script, chunk=chunk)

    np.testing.assert_equal(run(chunk), run(30_000))


@pytest.mark.parametrize("gap", [1, 1001, 3 * LEN, 0.4, 700.7])
def test_an_overflow_costs_only_the_frames_that_it_hits(gap):
    grids, tx = sent(30)
    cut = 26 * LEN - 4000
    # A fractional gap is a radio that resumes between two of its former ticks.
    before, after = echo_of(tx, 157.3)[:cut], echo_of(tx, 157.3 - gap % 1)[cut + int(gap) :]
    alignment = LiveAlignment(FRAME, wait=True)
    script = [lambda: alignment.mark_time(at(0)), before]
    script += [lambda: alignment.mark_time(at(cut + gap)), after]
    results = play(alignment, grids, script)
    assert missing(results, 30) == list(range(25, int((cut + gap - 157) // LEN) + 1))
    assert misalignment(results, tx) < 0.02
    assert "overflow" in alignment.health.status()["message"] or gap < 1


@pytest.mark.parametrize("gap", [1001, 1002])
def test_an_odd_gap_keeps_the_phase_of_the_decimation(gap):
    frame, (grids, tx) = otfs.Frame(oversampling=2), sent(4)
    rx = echo_of(signal.upfirdn(2 * taps(frame), tx, up=2)[32:], 20.6, (Echo(0),))
    alignment = LiveAlignment(frame, offset_samples=10.3)
    script = [lambda: alignment.mark_time(at(0)), rx[:20_000]]
    script += [lambda: alignment.mark_time(at(20_000 + gap, 2 * RATE)), rx[20_000 + gap :]]
    results = play(alignment, grids, script)
    assert missing(results, 4) == [1]
    assert misalignment(results, tx) < 0.02


def test_a_known_start_time_survives_the_loss_of_the_first_samples():
    grids, tx = sent(4)
    alignment = LiveAlignment(FRAME, offset_samples=40)
    alignment.set_start_time(at(0))
    results = play(alignment, grids, [lambda: alignment.mark_time(at(999)), echo_of(tx, 40)[999:]])
    assert missing(results, 4) == [0]
    assert misalignment(results, tx) < 0.02


def test_a_tag_need_not_mean_a_gap():
    grids, tx = sent(4)
    rx, alignment = echo_of(tx, 40), LiveAlignment(FRAME, offset_samples=40)
    script = []
    for start in range(0, len(rx), 777):
        script += [functools.partial(alignment.mark_time, at(start)), rx[start : start + 777]]
    assert missing(play(alignment, grids, script), 4) == []


@pytest.mark.parametrize("step_s", [-5, 10**6])
def test_setting_the_devices_clock_costs_a_few_frames(step_s):
    grids, tx = sent(60)
    rx, alignment = echo_of(tx, 40), LiveAlignment(FRAME, wait=True)
    script = [lambda: alignment.mark_time(at(0)), rx[: 30 * LEN]]
    script += [lambda: alignment.mark_time((EPOCH_S + step_s, 0.0)), rx[30 * LEN :]]
    results = play(alignment, grids, script)
    assert len(results) > 45
    assert misalignment(results, tx) < 0.02


@pytest.mark.parametrize("offset", ["auto", 157.5])
@pytest.mark.parametrize(("length", "lost"), [(128, [5]), (6000, [5]), (3 * LEN, [5, 6, 7, 8])])
def test_an_underflow_is_seen_before_its_message_comes(offset, length, lost):
    grids, tx = sent(30)
    holed = tx.copy()
    holed[5 * LEN + 1000 :][:length] = 0
    alignment = LiveAlignment(FRAME, offset_samples=offset, wait=True)
    script = [lambda: alignment.mark_time(at(0)), echo_of(holed, 157.5)]
    assert missing(play(alignment, grids, script), 30) == lost


def test_an_underflows_message_drops_a_frame_that_is_still_held():
    grids, tx = sent(4)
    alignment = LiveAlignment(FRAME, offset_samples=40)
    script = [lambda: alignment.mark_time(at(0)), lambda: alignment.mark_underflow(at(2.5 * LEN))]
    assert missing(play(alignment, grids, [*script, echo_of(tx, 40)]), 4) == [2]
    assert "underflow" in alignment.health.status()["message"]


@pytest.mark.parametrize("constellation", ["qpsk", "pilot"])
@pytest.mark.parametrize(
    "echoes",
    [(), (Echo(90, 3),), (Echo(0, 0.4),), (Echo(0), Echo(0.1, 1.3)), (Echo(0), Echo(5, 2, 10))],
)
def test_no_scene_passes_for_an_underflow(echoes, constellation):
    grids, tx = sent(30, constellation)
    results = play(LiveAlignment(FRAME, offset_samples=40), grids, [echo_of(tx, 40, echoes)])
    assert missing(results, 30) == []


@pytest.mark.parametrize("slip", [-20_001, -1, 1, 5000])
def test_a_source_without_tags_is_found_again_after_a_slip(slip):
    grids, tx = sent(60)
    rx, cut = echo_of(tx, 157.4), 30 * LEN + 3000
    results = play(LiveAlignment(FRAME, wait=True), grids, [rx[:cut], rx[cut - slip :]])
    assert set(missing(results, 60)) <= {30, 31, 32, 33}
    assert misalignment(results, tx) < 0.02


@pytest.mark.parametrize("slip", [-1, 1])
@pytest.mark.parametrize("cut", [8 * LEN + 3000, 30 * LEN + 6000])
def test_a_slip_by_half_a_sample_is_noticed(cut, slip):
    frame, (grids, tx) = otfs.Frame(oversampling=2), sent(50)
    rx = echo_of(signal.upfirdn(2 * taps(frame), tx, up=2)[32:], 20.4, (Echo(0),))
    script = [rx[: 2 * cut], rx[2 * cut - slip :]]
    results = play(LiveAlignment(frame, wait=True), grids, script)
    assert cut // LEN not in results
    assert len(results) >= 46
    assert misalignment(results, tx) < 0.02


@pytest.mark.parametrize("slip", [-400_000, 400_000])
def test_a_radio_without_a_timed_start_is_searched_for_far_off(slip):
    (grids, tx), alignment = sent(200), LiveAlignment(FRAME)
    rx = echo_of(tx, 157.4)
    alignment.push_grids(grids)
    alignment.end_grids()
    alignment.push_samples(np.concatenate([np.flip(rx[: max(slip, 0)]), rx[max(-slip, 0) :]]))
    alignment.end_samples()
    out, deadline_s = np.empty(LEN, np.complex64), time.monotonic() + 100
    while not (pair := alignment.pull(out)):
        assert time.monotonic() < deadline_s and not alignment.is_finished
        time.sleep(0.01)
    assert alignment.health.status()["offset_samples"] == pytest.approx(157.4 + slip, abs=0.02)
    assert misalignment({pair.number: (pair.fraction, out)}, tx) < 0.02


@pytest.mark.parametrize("offset", ["auto", 157.3])
@pytest.mark.parametrize("is_timed", [False, True])
@pytest.mark.parametrize("step_db", [-8, 8])
def test_a_step_in_gain_costs_only_its_own_frame(step_db, is_timed, offset):
    grids, tx = sent(30)
    rx, alignment = echo_of(tx, 157.3), LiveAlignment(FRAME, offset_samples=offset, wait=True)
    rx[20 * LEN + 3000 :] *= 10 ** (step_db / 20)
    if is_timed:
        alignment.set_start_time(at(0))
    assert missing(play(alignment, grids, [rx]), 30) == [20]


@pytest.mark.parametrize(
    ("echoes", "offset"),
    [((Echo(0),), 40.1), ((Echo(0, 0, 0.2), Echo(30)), 40.1), ((), 40.1), ((Echo(3),), 43)],
)
def test_a_stored_latency_holds_unless_the_direct_path_is_elsewhere(echoes, offset):
    grids, tx = sent(20)
    alignment = LiveAlignment(FRAME, expected_offset_samples=40.1, wait=True)
    assert missing(play(alignment, grids, [echo_of(tx, 40, echoes)]), 20) == []
    status = alignment.health.status()
    assert (status["offset_samples"], status["message"]) == (pytest.approx(offset, abs=0.01), "")


@pytest.mark.parametrize(
    ("stored", "offset"), [(40.1, 40.1), (38.2, 44.3), (46.0, 44.3), (49.5, 44.3)]
)
def test_a_stored_latency_holds_beside_a_wall_but_not_on_its_sidelobes(stored, offset):
    grids, tx = sent(20)
    alignment = LiveAlignment(FRAME, expected_offset_samples=stored, wait=True)
    play(alignment, grids, [echo_of(tx, 40, (Echo(0, 0, 0.3), Echo(4.3)))])
    assert alignment.health.status()["offset_samples"] == pytest.approx(offset, abs=0.1)


def test_a_short_run_keeps_its_frames_however_long_the_radio_runs_on():
    grids, tx = sent(30)
    alignment, out = LiveAlignment(FRAME, frames=4), np.empty(LEN, np.complex64)
    alignment.set_start_time(at(0))
    rx = echo_of(tx, 157.3)
    for _ in range(20):  # A second of it, with no search finished.
        alignment.push_grids(grids)
        alignment.push_samples(rx)
    numbers, deadline_s = [], time.monotonic() + 100
    while not alignment.is_finished and time.monotonic() < deadline_s:
        if pair := alignment.pull(out):
            numbers.append(pair.number)
        time.sleep(0.001)
    assert numbers == [0, 1, 2, 3]


def test_the_search_does_not_use_up_the_frames():
    grids, tx = sent(30)
    alignment, out = LiveAlignment(FRAME, frames=4, wait=True), np.empty(LEN, np.complex64)
    numbers = []
    for grid, samples in zip(grids, echo_of(tx, 157.3)[: len(tx)].reshape(30, LEN), strict=True):
        alignment.push_grids(grid)
        alignment.push_samples(samples)
        while pair := alignment.pull(out):
            numbers.append(pair.number)
    assert numbers == [0, 1, 2, 3]
    assert alignment.is_finished


def test_a_restart_passes_over_the_frames_that_were_not_sent():
    (grids, tx), alignment = sent(60), LiveAlignment(FRAME, wait=True)
    rx = echo_of(tx, 157.3)
    script = [rx[: 28 * LEN + 200], lambda: alignment.mark_restart(35)]
    results = play(alignment, grids, [*script, echo_of(tx, 150.6)[28 * LEN + 200 :]])
    assert missing(results, 60) == list(range(28, 35))
    assert misalignment(results, tx) < 0.02


def test_the_states_through_a_slip():
    (grids, tx), alignment, states = sent(60), LiveAlignment(FRAME, wait=True), []
    rx, script = np.delete(echo_of(tx, 157.4), np.s_[30 * LEN : 30 * LEN + 500]), []
    for start in range(0, len(rx), LEN):
        script += [rx[start : start + LEN], lambda: states.append(alignment.state)]
    play(alignment, grids, script)
    visited = [state.name for state, _ in itertools.groupby(states)]
    assert visited == ["ACQUIRING", "LOCKED", "HOLDOVER", "ACQUIRING", "LOCKED"]


def test_a_retune_starts_a_new_search():
    grids, tx = sent(70)
    alignment, cut = LiveAlignment(FRAME, wait=True), 30 * LEN
    script = [lambda: alignment.mark_time(at(0)), lambda: alignment.mark_frequency(24e9)]
    script += [echo_of(tx, 157.3)[:cut], lambda: alignment.mark_frequency(24.1e9)]
    results = play(alignment, grids, [*script, echo_of(tx, 157.6)[cut:]])
    assert missing(results, 70) == list(range(29, 43))
    assert misalignment(results, tx) < 0.02
    assert "tuned to 24.1 GHz" in alignment.health.status()["message"]


def test_frames_that_nobody_takes_are_skipped_and_counted():
    grids, tx = sent(350)  # 0.58 s, a little more than is kept.
    rx, alignment = echo_of(tx, 40), LiveAlignment(FRAME, offset_samples=40)
    results = play(alignment, grids, [lambda: alignment.push_samples(rx)])
    assert (alignment.health.skipped, alignment.health.lost) == (min(results), 0)
    assert 0 < min(results) < 60
    assert misalignment(results, tx) < 0.02
    assert "cannot keep up" in alignment.health.status()["message"]


def test_a_search_does_not_hold_the_stream_up(monkeypatch):
    (grids, tx), release, search = sent(30), threading.Event(), alignment_module.search

    def slow_search(*arguments, **keywords):
        assert release.wait(100)
        return search(*arguments, **keywords)

    monkeypatch.setattr(alignment_module, "search", slow_search)
    alignment, out = LiveAlignment(FRAME), np.empty(LEN, np.complex64)
    alignment.push_grids(grids)
    alignment.push_samples(echo_of(tx, 40))
    assert alignment.pull(out) is None
    assert alignment.state is State.SEARCHING
    release.set()
    deadline_s = time.monotonic() + 100
    while not (pair := alignment.pull(out)):
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
    assert pair.number == 0


def test_without_a_direct_path_frames_are_lost_until_one_appears():
    grids, tx = sent(70)
    alignment, messages = LiveAlignment(FRAME, wait=True), []
    script = [echo_of(tx, 40, ())[: 32 * LEN]]
    script += [lambda: messages.append(alignment.health.status()["message"])]
    results = play(alignment, grids, [*script, echo_of(tx, 40)[32 * LEN :]])
    assert "no direct path" in messages[0]
    assert missing(results, 70) == list(range(32))
    assert alignment.health.status()["message"] == ""


def test_a_nan_costs_one_frame():
    grids, tx = sent(4)
    rx = echo_of(tx, 40)
    rx[LEN + 4000] = np.nan
    alignment = LiveAlignment(FRAME, wait=True)
    assert missing(play(alignment, grids, [rx]), 4) == [1]
    assert np.isfinite(alignment.health.status()["level_dbfs"])


def test_the_status_names_the_spacing_for_a_coerced_rate():
    alignment = LiveAlignment(FRAME)
    alignment.mark_rate(4e6)
    assert "set the subcarrier spacing to 31250 Hz" in alignment.health.status()["message"]


@pytest.mark.parametrize(
    ("echoes", "words"),
    [((Echo(0),), "direct path is there"), ((), "no direct path at range zero")],
)
def test_the_status_says_why_nothing_is_detected(echoes, words):
    grids, tx = sent(4)
    alignment = LiveAlignment(FRAME, offset_samples=40)
    play(alignment, grids, [echo_of(tx, 40, echoes)])
    for _ in range(601):
        alignment.health.take_report(targets=0, cancellation_db=None)
    assert words in alignment.health.status()["message"]
    alignment.health.take_report(targets=1, cancellation_db=None)
    assert alignment.health.status()["message"] == ""


@pytest.mark.parametrize("offset", ["Auto", None, np.nan, np.inf, 1e9, 1j])
def test_a_bad_offset_is_refused(offset):
    with pytest.raises(ValueError, match="offset_samples"):
        LiveAlignment(FRAME, offset_samples=offset)
