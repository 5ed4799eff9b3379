"""Arrays through the one synchroniser: in pieces, at the device rate, and after silence."""

import functools
import re
import tracemalloc
import warnings

import numpy as np
import pytest
from gnuradio import blocks, gr, otfs
from gnuradio.otfs.radio.pulse import taps
from hypothesis import given, settings
from hypothesis import strategies as st

from support import command, flow
from support.air import Echo, Link, noise
from support.chance import QUIET_PFA, seeded

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SHAPE = {"delay_bins": 64, "doppler_bins": 32, "prefix_len": 64}
LINK, FRAME, DOUBLE = Link(**SHAPE), otfs.Frame(**SHAPE), otfs.Frame(**SHAPE, oversampling=2)
LEN = FRAME.frame_len
ECHOES = (Echo(0, 0, 3), Echo(20.3, 4.4))
PLACES = np.array([[0, 0], [20.3, 4.4]])


def receiver(frame=FRAME, **options):
    return otfs.Receiver(otfs.Window(frame), pfa=QUIET_PFA, **options)


@functools.cache
def signals(frames, latency=0.0, factor=1, echoes=ECHOES):
    """Grids and their echo. With `factor` 2 it holds root-raised-cosine pulses of roll-off 0.25."""
    rng = seeded(1)
    grids = LINK.grids(rng, frames=frames)
    tx, link = LINK.modulate(grids), LINK
    if factor == 2:
        symbols = np.pad(tx, 100)
        excess = np.clip((abs(np.fft.fftfreq(2 * len(symbols), 0.5)) - 0.375) / 0.25, 0, 1)
        tx = 2 * np.fft.ifft(np.tile(np.fft.fft(symbols), 2) * np.cos(np.pi / 2 * excess))[200:-200]
        link = Link(delay_bins=128, doppler_bins=32, prefix_len=128)
    echoes = [Echo(factor * echo.delay, echo.doppler, echo.gain) for echo in echoes]
    tx = np.pad(tx, (0, factor * int(max(latency + 0.5, 0))))
    rx = link.receive(tx, echoes, snr_db=10, rng=rng, latency=factor * latency)
    return grids, rx.astype(np.complex64)


def in_pieces(stream, grids, rx, grid_piece, sample_piece):
    symbols, reports = grids.ravel(), []
    for turn in range(max(-(-len(symbols) // grid_piece), -(-len(rx) // sample_piece))):
        piece = rx[turn * sample_piece :][:sample_piece].copy()
        reports += stream.push(symbols[turn * grid_piece :][:grid_piece], piece)
        piece[:] = np.nan  # Callers reuse their buffers.
    return reports + stream.finish()


def assert_found(reports, frames):
    assert [report["frame"] for report in reports] == list(frames)
    for report in reports:
        assert flow.places(report) == pytest.approx(PLACES, abs=0.05)


@settings(max_examples=12)
@given(
    st.sampled_from([(157.3, 157.3), (157.3, "auto"), (5000.6, "auto"), (-30.4, -30.4)]),
    st.sampled_from([1, 2]),
    st.integers(300, 300_000),
    st.integers(300, 300_000),
)
def test_any_pieces_give_the_reports_of_one_call(offsets, factor, grid_piece, sample_piece):
    (grids, rx), frame = signals(100, offsets[0], factor), DOUBLE if factor == 2 else FRAME
    keywords = {"offset_samples": offsets[1], "sample_rate_hz": frame.device_rate_hz}
    radar = receiver(frame, estimator="difference")
    stream = radar.stream(**keywords)
    reports = in_pieces(stream, grids, rx, grid_piece, sample_piece)
    assert len(reports) == 100 - (offsets[0] < 0)
    assert reports == radar.process(grids, rx, **keywords)
    assert stream.offset_samples == pytest.approx(offsets[0], abs=0.02)


def test_frames_fed_one_by_one_make_tracks():
    (grids, rx), radar, tracker = signals(8), receiver(), otfs.Tracker()
    stream = radar.stream()
    reports = [stream.push(*each)[0] for each in zip(grids, rx.reshape(8, LEN), strict=True)]
    assert stream.finish() == []
    assert_found(reports, range(8))
    assert reports == radar.process(grids, rx)
    assert [track["id"] for track in list(map(tracker.update, reports))[-1]["tracks"]] == [1, 2]


@pytest.mark.parametrize(("offset", "level"), [(0, 1), ("auto", 1), ("auto", 0)])
def test_memory_does_not_grow_with_the_stream(offset, level):
    grids, rx = signals(100)
    stream, peaks = receiver(estimator="integer").stream(offset_samples=offset), []
    warnings.filterwarnings("ignore", "no direct path yet")
    tracemalloc.start()
    try:
        for _ in range(2):
            for _ in range(3 if level else 25):
                stream.push(grids, level * rx)
            peaks.append(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + rx.nbytes


def test_a_stream_that_must_drop_frames_says_so_once():
    (grids, rx), stream = signals(100), receiver(estimator="integer").stream(offset_samples="auto")
    with pytest.warns(UserWarning, match="oldest frames are dropped") as caught:
        assert not any(stream.push(grids, 0 * rx) for _ in range(14))
    assert [each.filename for each in caught] == [__file__]
    assert (stream.push(grids, rx) + stream.finish())[-1]["frame"] == 1499
    assert stream.offset_samples == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("factor", [1, 2])
@pytest.mark.parametrize(("lead", "noise_level"), [(128_000, 0), (210_000, 0), (210_000, 1)])
def test_a_late_start_gives_one_offset_everywhere(tmp_path, lead, noise_level, factor):
    (grids, rx), frame = signals(140, 157.3, factor), DOUBLE if factor == 2 else FRAME
    rx, lead = rx.copy(), lead * factor
    rx[:lead] = noise_level * noise(seeded(2), lead, snr_db=10)

    radar = receiver(frame)
    reports = radar.process(grids, rx, offset_samples="auto")
    assert_found(reports[110:], range(110, 140))
    stream = radar.stream(offset_samples="auto", sample_rate_hz=frame.device_rate_hz)
    assert in_pieces(stream, grids, rx, 5000, 7000) == reports
    assert stream.offset_samples == pytest.approx(157.3, abs=0.03)

    aligner, top = otfs.aligner(frame, wait=True), gr.top_block()
    for port, data in enumerate((grids, rx)):
        top.connect(flow.source(data), (aligner, port), blocks.null_sink(8))
    flow.run_to_end(top)
    # The block takes the quiet frames for a dropout, and so measures again on later ones.
    assert aligner.status()["offset_samples"] == pytest.approx(stream.offset_samples, abs=0.01)

    if factor == 1:
        otfs.modulate(frame, grids).tofile(tmp_path / "tx.cf32")
        rx.tofile(tmp_path / "rx.cf32")
        keys = [f"frame.{key}={value}" for key, value in SHAPE.items()]
        flags = command.sets(*keys, "receiver.offset_samples=auto", f"receiver.pfa={QUIET_PFA}")
        files = "--tx", tmp_path / "tx.cf32", "--rx", tmp_path / "rx.cf32"
        assert command.reports("process", *files, *flags) == reports


def test_a_slow_target_is_not_range_zero_in_the_short_end_of_a_signal():
    grids, rx = signals(64, echoes=(Echo(9, 0.2),))
    with pytest.raises(ValueError, match="no direct path"):
        receiver().process(grids, rx, offset_samples="auto")


@pytest.mark.parametrize("offset", [20.4, "auto"])
@pytest.mark.parametrize(("sent", "heard"), [(8, 8), (8, 4), (4, 8), (1, 8)])
@pytest.mark.parametrize("factor", [1, 2])
def test_either_rate_is_recognised_whatever_the_lengths(factor, sent, heard, offset):
    grids, rx = signals(8, 20.4, 2)
    if factor == 1:
        rx = np.convolve(rx, taps(DOUBLE))[32::2]
    rx = rx[: factor * (heard * LEN + 20)]
    reports = receiver(DOUBLE).process(grids[:sent], rx, offset_samples=offset)
    assert_found(reports, range(min(sent, heard)))


def test_noise_as_long_as_the_grids_is_at_the_frames_rate():
    grids, rx = signals(4, echoes=())
    assert len(receiver(DOUBLE).process(grids, rx)) == 4


def test_a_rate_that_nothing_confirms_is_named():
    grids, rx = signals(4, factor=2, echoes=())
    with pytest.warns(UserWarning, match="taken as .* Hz: give sample_rate_hz"):
        assert len(receiver(DOUBLE).process(grids, rx)) == 4
    assert len(receiver(DOUBLE).process(grids, rx, sample_rate_hz=DOUBLE.device_rate_hz)) == 4
    with pytest.warns(UserWarning, match="2 for each one sent.*oversampling"):
        receiver().process(*signals(4, factor=2))


def finished(*pieces, **keywords):
    stream = receiver().stream(**keywords)
    stream.push(*pieces)
    stream.finish()
    return stream


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: receiver(DOUBLE).stream(), "needs sample_rate_hz"),
        (lambda: receiver().stream(sample_rate_hz=1e6), "2,500,000.*not 1,000,000"),
        (lambda: receiver().stream(offset_samples="Auto"), "offset_samples"),
        (lambda: finished(np.ones((64, 32))), re.escape("shape (32, 64)")),
        (lambda: finished((), np.ones((2, LEN))), "samples must have one dimension"),
        (lambda: finished((), np.ones(LEN)), "no whole grid"),
        (lambda: finished(signals(4)[0], np.ones(9)), "needs 2112 samples"),
        (lambda: finished(*signals(4, echoes=()), offset_samples="auto"), "no direct path"),
        (lambda: finished(*signals(4)).push(), "finished"),
    ],
)
def test_a_wrong_stream_is_refused_by_name(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()
