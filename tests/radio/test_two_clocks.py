"""Latency, carrier offset and sample clock through arrays, files and the block."""

import functools
import json

import numpy as np
import pytest
from gnuradio import blocks, channels, gr, otfs
from gnuradio.otfs.sync.live import LiveAlignment

from support import command, flow
from support.air import Link, noise
from support.chance import QUIET_PFA, seeded
from support.clocks import heard

PAPER, DOUBLE = otfs.Frame(), otfs.Frame(oversampling=2)
LAB = otfs.Frame(
    delay_bins=8192, subcarrier_spacing_hz=10e6 / 8192, carrier_hz=5.8e9, oversampling=2
)
LEN = PAPER.frame_len
DIRECT = 10 ** (25 / 20)
TARGET = (9.3, 4.4)  # In bins.


@functools.cache
def sent(frame, frames, constellation="qpsk"):
    link = Link(frame.delay_bins, frame.doppler_bins)
    grids = link.grids(seeded(1), frames=frames, constellation=constellation)
    return grids, link.modulate(grids)


def air(frame, tx, returns=((0, 0, DIRECT), (*TARGET, 1)), **clocks):
    """`returns` of (delay, Doppler, gain) in bins, over noise of unit power."""
    factor, bin_hz = frame.oversampling, frame.sample_rate_hz / frame.grid_len
    paths = [(delay, doppler * bin_hz, gain) for delay, doppler, gain in returns]
    count = factor * (len(tx) + int(clocks.get("latency", 0)) + 200)
    rx = heard(tx, paths, rate_hz=frame.sample_rate_hz, count=count, oversampling=factor, **clocks)
    return (rx + factor**0.5 * noise(seeded(2), count, snr_db=0)).astype(np.complex64)


def window(frame):
    limits = {"max_range_m": 300, "max_speed_mps": 10} if frame is LAB else {}
    return otfs.Window(frame, **limits)


def through_stream(frame, grids, rx, piece=None):
    receiver = otfs.Receiver(window(frame), clutter_bins=8, pfa=QUIET_PFA)
    stream = receiver.stream(offset_samples="auto", sample_rate_hz=frame.device_rate_hz)
    reports, piece = stream.push(grids), piece or len(rx)
    for start in range(0, len(rx), piece):
        reports += stream.push(samples=rx[start : start + piece])
    return stream, reports + stream.finish()


def assert_target(frame, reports, frames):
    assert [report["frame"] for report in reports] == list(frames)
    for report in reports:
        (target,) = report["targets"]
        place = (
            target["range_m"] / frame.range_bin_m,
            target["velocity_mps"] / frame.velocity_bin_mps,
        )
        assert place == pytest.approx(TARGET, abs=0.05)


@pytest.mark.parametrize(
    ("frame", "frames", "latency", "carrier_hz", "ppm"),
    [
        (PAPER, 20, 157.3, 150e3, -25),
        (PAPER, 20, -2108.5, -150e3, 25),
        (PAPER, 20, 60_000.7, 30, 0),
        (PAPER, 20, 40.2, 0, 3),
        (PAPER, 2, 40.2, -4000, 0.2),
        (DOUBLE, 20, -30_000.4, 77e3, 25),
        (LAB, 2, 1234.6, -145e3, 25),
    ],
)
def test_the_clocks_are_found_and_taken_out(frame, frames, latency, carrier_hz, ppm):
    grids, tx = sent(frame, frames)
    rx = air(frame, tx, latency=latency, carrier_hz=carrier_hz, ppm=ppm)
    stream, reports = through_stream(frame, grids, rx)
    assert_target(frame, reports, range(max(-int(latency // frame.frame_len), 0), frames))
    assert stream.carrier_offset_hz == pytest.approx(carrier_hz, abs=1)
    assert stream.clock_offset_ppm == pytest.approx(ppm, abs=0.5)
    last_offset = latency + ppm * 1e-6 * (len(tx) - frame.frame_len / 2)
    assert stream.offset_samples == pytest.approx(last_offset, abs=0.02)


def test_pieces_give_the_same_reports():
    grids, tx = sent(PAPER, 30)
    rx = air(PAPER, tx, latency=-57.3, carrier_hz=20e3, ppm=25)
    assert through_stream(PAPER, grids, rx, 5001)[1] == through_stream(PAPER, grids, rx)[1]


@pytest.mark.parametrize(
    "others",
    [
        [(*TARGET, 1)],
        [(0.3, 0.1, 2)],
        [(0, 1.3, DIRECT)],
        [(5, 2, 10 * DIRECT)],
        [(0.2, 2, 10 * DIRECT)],
    ],
)
def test_one_clock_is_left_exactly_as_it_is(others):
    grids, tx = sent(PAPER, 17)
    rx = air(PAPER, tx, [(0, 0, DIRECT), *others], latency=157.3)
    alignment, out = LiveAlignment(PAPER, wait=True), np.empty(LEN, np.complex64)
    alignment.push_grids(grids)
    alignment.end_grids()
    alignment.push_samples(rx)
    alignment.end_samples()
    assert alignment.pull(out).number == 0
    np.testing.assert_array_equal(out, rx[157:][:LEN])
    assert alignment.health.status()["carrier_offset_hz"] is None


@pytest.mark.parametrize(
    ("constellation", "returns"),
    [
        ("qpsk", [(*TARGET, 3)]),
        ("pilot", [(*TARGET, 3)]),
        ("qpsk", [(*TARGET, DIRECT), (30, -9, DIRECT)]),
    ],
)
def test_targets_alone_are_no_direct_path(constellation, returns):
    grids, tx = sent(PAPER, 8, constellation)
    with pytest.raises(ValueError, match="no direct path"):
        through_stream(PAPER, grids, air(PAPER, tx, returns))


def test_a_target_whose_doppler_cancels_the_carrier_offset_is_not_range_zero():
    grids, tx = sent(PAPER, 8)
    rx = air(PAPER, tx, latency=20, carrier_hz=-TARGET[1] * 5e6 / 8192)
    assert_target(PAPER, through_stream(PAPER, grids, rx)[1], range(8))


def test_a_strong_target_does_not_hide_the_direct_path():
    grids, tx = sent(PAPER, 8)
    rx = air(PAPER, tx, [(0, 0, DIRECT), (*TARGET, 10)], latency=20.3, carrier_hz=300)
    stream, reports = through_stream(PAPER, grids, rx)
    assert stream.carrier_offset_hz == pytest.approx(300, abs=1)
    assert_target(PAPER, reports, range(8))


@pytest.mark.parametrize("frame", [PAPER, DOUBLE])
def test_dc_and_a_nan_are_what_they_are_with_one_clock(frame):
    grids, tx = sent(frame, 8)
    rx = air(frame, tx, latency=20.3, carrier_hz=40e3, ppm=10) + np.complex64(20 - 20j)
    rx[frame.oversampling * (3 * LEN + 4000)] = np.nan
    with pytest.warns(UserWarning, match="skipped 1 frames"):
        reports = through_stream(frame, grids, rx)[1]
    assert_target(frame, reports, [0, 1, 2, 4, 5, 6, 7])


def test_a_slip_between_two_clocks_costs_a_few_frames():
    grids, tx = sent(PAPER, 40)
    rx = air(PAPER, tx, latency=20, carrier_hz=90e3, ppm=-20)
    reports = through_stream(PAPER, grids, np.delete(rx, np.s_[20 * LEN + 15 : 20 * LEN + 700]))[1]
    assert_target(PAPER, reports, [*range(20), *range(23, 40)])


def processed(folder, tx, rx, *flags):
    tx.astype(np.complex64).tofile(folder / "tx.cf32")
    rx.tofile(folder / "rx.cf32")
    keys = "offset_samples=auto", "clutter_bins=8", f"pfa={QUIET_PFA}"
    sets = command.sets(*(f"receiver.{key}" for key in keys))
    return command.otfs(
        "process", "--tx", folder / "tx.cf32", "--rx", folder / "rx.cf32", *sets, *flags
    )


def test_process_takes_the_clocks_out_and_says_so(tmp_path):
    tx = sent(PAPER, 20)[1]
    rx = air(PAPER, tx, latency=-2108.25, carrier_hz=-123_456, ppm=12.5)
    result = processed(tmp_path, tx, rx, "--json")
    assert result.stderr.splitlines()[0] == (
        "Found an offset of -2108.25 samples, a carrier offset of -123456.0 Hz "
        "and a sample clock offset of +12.50 ppm."
    )
    assert_target(PAPER, list(map(json.loads, result.stdout.splitlines())), range(1, 20))
    assert "; clock +12.5" in processed(tmp_path, tx, rx).stdout.splitlines()[-1]


@pytest.mark.parametrize("carrier_hz", [0, 100e3])
def test_a_repeating_signal_gets_its_earliest_lag(tmp_path, carrier_hz):
    tx = np.tile(noise(seeded(3), 1040, snr_db=0), 32)
    rx = air(PAPER, np.tile(tx, 2), [(0, 0, DIRECT)], latency=91 - len(tx), carrier_hz=carrier_hz)
    rx *= np.linspace(1, 1.2, len(rx))
    line = processed(tmp_path, tx, rx).stderr.splitlines()[0]
    assert line.startswith("Found an offset of 91.00 samples")
    assert "repeats every 1,040 samples" in line


@pytest.mark.parametrize(("carrier_hz", "ppm"), [(150e3, 25), (-300, -25)])
def test_gnu_radios_channel_model_before_the_aligner(carrier_hz, ppm):
    grids, tx = sent(DOUBLE, 40)
    model = channels.channel_model(
        noise_voltage=0.1,
        frequency_offset=carrier_hz / DOUBLE.device_rate_hz,
        epsilon=1 / (1 + ppm * 1e-6),
    )
    aligner, top = otfs.aligner(DOUBLE, wait=True), gr.top_block()
    radar = otfs.radar(window(DOUBLE), clutter_bins=8, pfa=QUIET_PFA, report_stream=True)
    sink = blocks.vector_sink_b()
    top.connect(flow.source(grids), (aligner, 0), (radar, 0))
    top.connect(flow.source(air(DOUBLE, tx, latency=50)), model, (aligner, 1), (radar, 1))
    top.connect(radar, sink)
    flow.run_to_end(top)
    assert_target(DOUBLE, flow.reports(sink), range(40))
    assert aligner.status()["carrier_offset_hz"] == pytest.approx(carrier_hz, abs=5)
    assert aligner.status()["clock_offset_ppm"] == pytest.approx(ppm, abs=0.2)


@pytest.mark.parametrize("equalizer", [[100], [-1], [0.1j, 5j, 0.1j]])
def test_dc_is_taken_out_whatever_the_equalizers_gain(equalizer):
    grids, tx = sent(DOUBLE, 40)
    rx = air(DOUBLE, tx, latency=20.3, carrier_hz=40e3, ppm=10) + np.complex64(20 - 20j)
    aligner, top = otfs.aligner(DOUBLE, equalizer=equalizer, wait=True), gr.top_block()
    radar = otfs.radar(window(DOUBLE), clutter_bins=8, pfa=QUIET_PFA, report_stream=True)
    sink = blocks.vector_sink_b()
    top.connect(flow.source(grids), (aligner, 0), (radar, 0))
    top.connect(flow.source(rx), (aligner, 1), (radar, 1))
    top.connect(radar, sink)
    flow.run_to_end(top)
    assert_target(DOUBLE, flow.reports(sink), range(40))
