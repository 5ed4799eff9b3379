"""`integrate_frames`, against support.air."""

import re

import numpy as np
import pmt
import pytest
from gnuradio import otfs
from gnuradio.otfs.recording.writer import Writer

from support import command, flow
from support.air import Echo, Link
from support.chance import QUIET_PFA, seeded
from support.clocks import heard

K = 8
# Half a bin of one frame apart.
ECHOES = [Echo(9.3, 2.1), Echo(9.3, 2.6, 1j)]
SMALL = Link(32, 16, "frame", 11)
KEPT = [*range(3), *range(4, 23), *range(25, 30), *range(31, 45)]


def scene(link, frames):
    rng = seeded(0)
    grids = link.grids(rng, frames=frames)
    return grids, link.receive(link.modulate(grids), ECHOES, snr_db=-10, rng=rng)


def check(report, link):
    frame = otfs.Frame(**vars(link))
    assert report["integrated_frames"] == K
    assert report["time_s"] == pytest.approx(
        report["frame"] * link.frame_len / frame.sample_rate_hz
    )
    found = sorted(report["targets"], key=lambda target: target["velocity_mps"])
    assert len(found) == len(ECHOES)
    for target, echo in zip(found, ECHOES, strict=True):
        assert target["range_m"] / frame.range_bin_m == pytest.approx(echo.delay, abs=0.15)
        bins = target["velocity_mps"] / frame.velocity_bin_mps
        assert bins == pytest.approx(echo.doppler, abs=0.15 / K)
        assert target["snr_db"] == pytest.approx(10 * np.log10(K * frame.grid_len) - 10, abs=1.5)


def radar(link, **keywords):
    window = otfs.Window(otfs.Frame(**vars(link)))
    return otfs.radar(window, integrate_frames=K, pfa=QUIET_PFA, report_stream=True, **keywords)


@pytest.mark.parametrize("link", [SMALL, Link(32, 16, "slot", 12)], ids=["frame", "slot"])
def test_the_block_parts_what_one_frame_cannot(link):
    reports = flow.reports(flow.run(radar(link), *scene(link, 3 * K + 5), chunk=999))
    assert [report["frame"] for report in reports] == [0, K, 2 * K]
    for report in reports:
        check(report, link)


def test_the_block_joins_no_frames_across_a_gap():
    grids, rx = scene(SMALL, 45)
    tags = [
        flow.tag(i * SMALL.frame_len, "otfs_frame", pmt.from_uint64(n)) for i, n in enumerate(KEPT)
    ]
    block = radar(SMALL)
    reports = flow.reports(flow.run(block, grids[KEPT], rx.reshape(45, -1)[KEPT], tags=tags))
    assert [report["frame"] for report in reports] == [4, 12, 31]
    assert block.frames_skipped() == 3 + 3 + 5
    for report in reports:
        check(report, SMALL)


@pytest.mark.parametrize("make", [otfs.radar, otfs.Receiver])
def test_too_many_frames_are_refused_at_once(make):
    frame = otfs.Frame()
    with pytest.raises(ValueError, match="integrate_frames may be at most 512"):
        make(otfs.Window(frame), integrate_frames=513)
    with pytest.raises(ValueError, match="integrate_frames = 512, max_range_m"):
        make(otfs.Window(frame, max_range_m=50e3), integrate_frames=512)


@pytest.mark.parametrize("offset", [0, "auto"])
def test_arrays_give_the_same_reports_whole_and_in_pieces(offset):
    grids, rx = scene(SMALL, 3 * K + 5)
    if offset:  # A direct path, and a second clock, with which each frame is read by itself.
        rx = (rx + 30 * SMALL.modulate(grids)) * np.exp(0.01j * np.arange(len(rx)))
    window = otfs.Window(otfs.Frame(**vars(SMALL)))
    keywords = {"clutter_bins": 4 * bool(offset), "min_range_m": 300, "pfa": QUIET_PFA}
    receiver = otfs.Receiver(window, integrate_frames=K, **keywords)
    whole = receiver.process(grids, rx, offset_samples=offset)
    assert [report["frame"] for report in whole] == [0, K, 2 * K]
    for report in whole:
        check(report, SMALL)
    stream = receiver.stream(offset_samples=offset)
    pieces = zip(np.array_split(grids.ravel(), 41), np.array_split(rx, 41), strict=True)
    assert [each for piece in pieces for each in stream.push(*piece)] + stream.finish() == whole
    with pytest.raises(ValueError, match="not that many whole frames"):
        receiver.process(grids[: K - 1], rx)


@pytest.mark.parametrize("ppm", [1, 10])
def test_a_sliding_latency_is_named_and_not_joined(ppm):
    # At 1 ppm it moves by under 0.01 samples a frame, but by 0.06 over a group.
    link, frame = Link(), otfs.Frame()
    grids = link.grids(seeded(0), frames=2 * K)
    tx = link.modulate(grids)
    rx = heard(
        tx, [(0, 0, 1)], rate_hz=frame.sample_rate_hz, count=len(tx), carrier_hz=3e3, ppm=ppm
    )
    receiver = otfs.Receiver(otfs.Window(frame), integrate_frames=K)
    with pytest.raises(ValueError, match=r"one latency.*oversampling of 2"):
        receiver.process(grids, rx, offset_samples="auto")


def test_simulate_joins_frames_between_two_clocks_only_if_oversampled():
    settings = command.sets(
        "receiver.integrate_frames=4",
        "receiver.offset_samples=auto",
        "impairments.leakage_db=20",
        "impairments.sample_clock_ppm=10",
    )
    assert "oversampling of 2" in command.otfs("simulate", *settings, status=1).stderr
    result = command.otfs("simulate", *settings, *command.sets("frame.oversampling=2"))
    assert " 0 skipped" in result.stdout


def test_a_recording_with_gaps_replays_in_groups(tmp_path):
    grids, rx = scene(SMALL, 45)
    writer = Writer(otfs.Frame(**vars(SMALL)), name=tmp_path / "run", overwrite=False, settings={})
    for number in KEPT:
        frames = SMALL.modulate(grids[number]), rx.reshape(45, 1, -1)[number]
        writer.append(*frames, number=number, offset_samples=0.0)
    settings = command.sets(f"receiver.integrate_frames={K}", f"receiver.pfa={QUIET_PFA}")
    result = command.otfs("process", tmp_path / "run", "--json", "--tracks", *settings)
    reports = command.parse(result.stdout)
    assert [report["frame"] for report in reports] == [4, 12, 31]
    for report in reports:
        check(report, SMALL)
    assert "Skipped 17 frames that filled no group of 8" in result.stderr
    assert "left out 4 frames" in result.stderr


def test_simulate_counts_single_frames_and_scores_the_middle_of_each_group():
    settings = command.sets(
        "receiver.integrate_frames=4", "scene.moving=true", f"receiver.pfa={QUIET_PFA}"
    )
    text = command.otfs("simulate", *settings).stdout
    assert "20 frames processed, 0 skipped" in text
    # At the start of a group, the targets are 0.17 m RMS from there.
    assert float(re.search(r"20 of 20 targets, with 0 false; RMS error (\S+) m", text)[1]) < 0.13
    assert "at least receiver.integrate_frames" in command.refusal(
        "simulate", *settings, "--frames", 3
    )
