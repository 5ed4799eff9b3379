"""`otfs receive --radar` through support.bistatic. tests/accuracy/bistatic.py has the long runs."""

import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs.link import sensing

from support import fading
from support.bistatic import (
    BIN_M,
    BIN_MPS,
    FRAME_S,
    ROOM,
    WALLS,
    WAVELENGTH_M,
    Path,
    blocked,
    heard,
    seen_from_afar,
)
from support.bodies import Point
from support.chance import QUIET_PFA, seeded
from support.command import otfs as command
from support.command import parse, refusal, reports, sets
from support.grc import ROOT
from support.link import FRAME, FRAME_SAMPLES, busy

MOVERS = [Point(310, 47, gain_db=-35), Point(1500, -210, gain_db=-35)]
QUIET = sets(f"receiver.pfa={QUIET_PFA}")


def scene(frames, static, **keywords):
    rng = seeded(0)
    tx, _ = busy(rng, frames)
    return heard(rng, tx / tx.std(), [*static, *map(Path, MOVERS)], **keywords)


def sense(rx):
    """The frames that a radar gets, the messages on the way, and the last status."""
    receiver, sensor = otfs.LinkReceiver(FRAME), sensing.Sensing(FRAME)
    frames, messages = [], []
    for piece in np.array_split(rx, len(rx) // (3 * FRAME_SAMPLES)):
        frames += sensor.process([piece], receiver.process(piece))
        messages.append(sensor.status()["message"])
    return frames + sensor.flush(), messages, sensor.status()


def check_movers(report, number):
    assert len(report["targets"]) == len(MOVERS)
    for target, mover in zip(report["targets"], MOVERS, strict=True):
        range_m, velocity_mps = mover.truth((number + 0.5) * FRAME_S)
        assert target["range_m"] == pytest.approx(range_m, abs=0.15 * BIN_M)
        assert target["velocity_mps"] == pytest.approx(velocity_mps, abs=0.15 * BIN_MPS)
        assert target["snr_db"] > 25 - 35 + 39.1 - 3


def check_frames(frames):
    radar = otfs.Receiver(otfs.Window(FRAME), clutter_bins=32, phase_followed=True, pfa=QUIET_PFA)
    for frame in frames:
        [report] = radar.process(frame.grid, frame.samples[0], sample_rate_hz=FRAME.sample_rate_hz)
        check_movers(report, frame.number)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Frame 36 is drowned in noise, but for its pilot and header."""
    rx, path = scene(42, ROOM), tmp_path_factory.mktemp("bistatic") / "rx.cf32"
    rx[36 * FRAME_SAMPLES + 300 :][:16000] += fading.noise(seeded(1), 16000, snr_db=-4)
    rx[: 41 * FRAME_SAMPLES + 400].astype(np.complex64).tofile(path)
    return path


def test_every_frame_that_decodes_shows_the_targets_and_replays(recorded):
    name, plot = recorded.with_name("kept"), recorded.with_name("map.png")
    flags = "--radar", "--json", "--record", name, "--plot", plot
    result = command("receive", recorded, *flags, *QUIET)
    found = parse(result.stdout)
    assert [report["frame"] for report in found] == [*range(36), *range(37, 41)]
    for report in found:
        check_movers(report, report["frame"])
    assert "1 block and 0 headers failed" in result.stderr
    assert plot.stat().st_size > 10_000
    assert reports("process", name) == found


def test_the_table_ends_in_the_counts_and_the_clocks(recorded):
    text = command("receive", recorded, "--radar").stdout
    assert "40 frames processed, 1 skipped, 0 lost" in text
    assert "clock +3.40 ppm" in text


def test_a_target_beside_a_wall_has_no_mirror_image():
    wall = Path(Point(100, gain_db=-10))
    # Strong enough that its own data fills the sidebands as noise would.
    beside = [Path(Point(100, -70, gain_db=-33)), Path(Point(2000, 99, gain_db=-28))]
    frames, *_ = sense(scene(16, [Path(Point(0)), wall, *beside]))
    window = otfs.Window(FRAME)
    radar = otfs.Receiver(window, clutter_bins=32, phase_followed=True, pfa=QUIET_PFA)
    for frame in frames:
        [report] = radar.process(frame.grid, frame.samples[0], sample_rate_hz=FRAME.sample_rate_hz)
        assert len(report["targets"]) == 4


def test_the_direct_path_need_not_be_the_strongest_nor_the_phase_calm():
    static = [Path(Point(0, gain_db=-9)), Path(Point(27, gain_db=-7)), Path(Point(190, seed=1))]
    rx = scene(14, static, ppm=-25, carrier_hz=140e3, phase_noise_deg=12, corner_hz=200)
    frames, *_ = sense(rx)
    assert len(frames) >= 11
    check_frames(frames)


@pytest.mark.parametrize(
    ("walls", "message"), [(WALLS, sensing.BLOCKED), ([], sensing.NO_LINK)], ids=["room", "field"]
)
def test_no_reflection_is_taken_for_a_blocked_direct_path(walls, message):
    direct = Path(Point(0), clear=blocked(12.4 * FRAME_S, 80.7 * FRAME_S, depth_db=60))
    frames, messages, status = sense(scene(118, [direct, *walls]))
    numbers = [frame.number for frame in frames]
    assert numbers[:12] == [*range(12)]
    assert not set(numbers) & set(range(12, 81))
    assert numbers[-1] == 116
    assert message in messages
    assert status["message"] == ""
    assert status["frames_processed"] + status["frames_skipped"] + status["frames_lost"] == 117
    check_frames(frames[8:16])


def test_two_uncalibrated_antennas_give_a_slow_targets_position(tmp_path):
    rng, transmitter_m, place_m = seeded(2), (-400.0, 300.0), np.array([250.0, 400.0])
    target = seen_from_afar(transmitter_m, place_m, (-6, -8), gain_db=-35)
    paths = [Path(Point(0), np.degrees(np.arctan2(*transmitter_m))), *WALLS, target]
    tx, _ = busy(rng, 9)
    rx = heard(rng, tx / tx.std(), paths, positions_m=[0, WAVELENGTH_M / 2])
    files = [tmp_path / "a.cf32", tmp_path / "b.cf32"]
    for path, row, gain in zip(files, rx, (1, np.exp(2j)), strict=True):
        (gain * row).astype(np.complex64).tofile(path)
    assert "receiver.transmitter_m" in refusal("receive", *files, "--radar")
    settings = sets("receiver.transmitter_m=[-400, 300]", "receiver.integrate_frames=8")
    [report] = reports("receive", *files, "--radar", *settings, *QUIET)
    [found] = report["targets"]
    assert found["velocity_mps"] == pytest.approx(target.body.velocity_mps, abs=0.1)
    assert np.hypot(found["x_m"] - place_m[0], found["y_m"] - place_m[1]) < 15


def test_nan_on_a_second_antenna_spoils_only_its_frame():
    rx = scene(10, ROOM, positions_m=[0, 0.02])
    rx[1, 7 * FRAME_SAMPLES + 5000] = np.nan  # The frame in which the direct path is found.
    sensor = sensing.Sensing(FRAME, positions_m=[0, 0.02], transmitter_m=[0, 100])
    frames = sensor.process(list(rx), otfs.LinkReceiver(FRAME).process(rx[0])) + sensor.flush()
    assert [frame.number for frame in frames if not np.isfinite(frame.samples).all()] == [7]


def test_simulate_places_the_transmitter():
    found = reports("simulate", "--config", ROOT / "examples/bistatic.toml", "--frames", 4, *QUIET)
    for target, (range_m, azimuth_deg) in zip(
        found[0]["targets"], [(470, 32), (900, -6)], strict=True
    ):
        place = range_m * np.sin(np.radians(azimuth_deg)), range_m * np.cos(np.radians(azimuth_deg))
        echo = seen_from_afar((-400, 300), place).body
        assert target["range_m"] == pytest.approx(echo.range_m, abs=1)
        assert (target["x_m"], target["y_m"]) == pytest.approx(place, abs=20)


def test_the_radars_flags_need_it(recorded):
    assert "need --radar" in refusal("receive", recorded, "--tracks")


@pytest.mark.parametrize(
    ("positions_m", "transmitter_m", "cause"),
    [([0, np.nan], [100, 0], "each of positions_m"), ([0, 0.02], [0, 0], "cannot be 0, 0")],
)
def test_a_geometry_that_gives_no_azimuth_is_refused(positions_m, transmitter_m, cause):
    with pytest.raises(ValueError, match=cause):
        otfs.link_receiver(FRAME, radar=True, positions_m=positions_m, transmitter_m=transmitter_m)
