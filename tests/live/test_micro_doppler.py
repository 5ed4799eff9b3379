"""Spectrograms from slow-time samples, against the test channel's gait and rotor."""

import json

import matplotlib.image
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs
from gnuradio.otfs.wire import messages

from support import command, flow, live
from support.bodies import LAB, Drone, Point, Scene, Walker
from support.chance import seed

RADAR = LAB.shrunken(8)
FRAME = otfs.Frame(**RADAR.keywords)


def spectrograms(bodies, seconds):
    """Through the blocks: each track's times, velocities and levels in dB, by its range."""
    scene = Scene(RADAR, [*bodies, Point(0, gain_db=45)], snr_db=4, seed=seed(0))
    grids, _, received = scene.stream(RADAR.frames_in(seconds))
    window = otfs.Window(FRAME, max_range_m=1200, max_speed_mps=10)
    radar, tracker = otfs.radar(window, clutter_bins=4, pulse_error_db=-20), otfs.tracker()
    top, parts, tracks = gr.top_block(), blocks.message_debug(), blocks.message_debug()
    for port, samples in enumerate((grids.ravel(), received)):
        top.connect(blocks.vector_source_c(samples), (radar, port))
    for port in ("reports", "slow_time"):
        top.msg_connect(radar, port, tracker, port)
    top.msg_connect(tracker, "spectrograms", parts, "store")
    top.msg_connect(tracker, "tracks", tracks, "store")
    flow.run_to_end(top)

    parts = [pmt.to_python(parts.get_message(i)) for i in range(parts.num_messages())]
    last = pmt.to_python(tracks.get_message(tracks.num_messages() - 1))["tracks"]
    found = []
    for track in sorted(last, key=lambda track: track["range_m"]):
        own = [(header, powers) for header, powers in parts if header["id"] == track["id"]]
        header = own[0][0]
        live.validate("spectrogram", header)
        times = [h["time_start_s"] + h["time_step_s"] * np.arange(h["cols"]) for h, _ in own]
        speeds = header["velocity_start_mps"] + header["velocity_step_mps"] * np.arange(
            header["rows"]
        )
        powers = np.hstack([each.reshape(header["rows"], -1) for _, each in own])
        found.append((np.concatenate(times), speeds, 10 * np.log10(powers)))
    return found


def test_each_object_has_its_own_gait_or_rotor():
    walker, drone = Walker(120, 1.3, seed=seed(1)), Drone(840, -3, seed=seed(2))
    (times_s, speeds_mps, gait_db), (_, _, rotor_db) = spectrograms([walker, drone], 2.6)
    assert np.diff(times_s) == pytest.approx(0.01, rel=0.02)

    # The torso is the peak, and the feet come and go when the model's do.
    assert np.median(speeds_mps[gait_db.argmax(axis=0)]) == pytest.approx(1.3, abs=0.25)
    ranges_m = [walker.scatterers(times_s + step_s, RADAR.wavelength_m)[1] for step_s in (0, 1e-4)]
    swings = ((ranges_m[0] - ranges_m[1]) / 1e-4).max(axis=0) > 3
    feet_db = gait_db[(speeds_mps > 3) & (speeds_mps < 4.5)].max(axis=0)
    assert np.corrcoef(swings, feet_db)[0, 1] > 0.7

    # The blades give lines 80 Hz apart, out to their tips' 60 m/s, far outside the window.
    spectrum_db = np.median(rotor_db, axis=1)
    orders = (speeds_mps + 3) / (drone.rotor_hz * RADAR.wavelength_m / 2)
    on_line, within = np.abs(orders - np.round(orders)), np.abs(np.abs(speeds_mps + 3) - 35) < 20
    lines_db, gaps_db = (
        spectrum_db[within & (on_line < 0.08)],
        spectrum_db[within & (on_line > 0.4)],
    )
    assert np.median(lines_db) > np.median(gaps_db) + 8
    assert gait_db[within].max() < lines_db.max()


def test_a_point_is_one_line_at_its_own_level():
    ((_, speeds_mps, levels_db),) = spectrograms([Point(660, -4, gain_db=-6)], 0.6)
    assert speeds_mps[levels_db.argmax(axis=0)] == pytest.approx(-4, abs=0.25)
    assert levels_db.max(axis=0) == pytest.approx(-6, abs=1.5)


def test_process_draws_a_recordings_spectrogram(tmp_path):
    name, picture = tmp_path / "sway", tmp_path / "sway.png"
    scene = "scene.targets=[{range_m=900, velocity_mps=40, sway_mps=10, sway_hz=4}]"
    command.otfs(
        "simulate", "--frames", 200, "--record", name, *command.sets(scene, "scene.moving=true")
    )
    command.otfs("process", name, "--json", "--spectrogram", picture)
    pixels = matplotlib.image.imread(picture)[:, :800]
    rows, _ = np.nonzero((pixels[..., 1] > 0.8) & (pixels[..., 2] < pixels[..., 1] - 0.1))
    assert np.ptp(rows) > 0.3 * len(pixels)


def test_a_run_with_no_track_says_so(tmp_path):
    result = command.otfs("simulate", "--frames", 2, "--spectrogram", tmp_path / "none.png")
    assert "Nothing was tracked" in result.stderr and not list(tmp_path.iterdir())


def test_the_command_publishes_spectrograms():
    with (
        command.running("simulate", "--json", "--zmq", live.ANY_PORT, "--frames", 0) as process,
        live.subscriber(process.stderr.readline().split()[-1]) as subscriber,
    ):
        subscriber.unsubscribe(b"")
        subscriber.subscribe(b"spectrogram")
        live.until(lambda: subscriber.poll(0), lambda: process.stdout.read(1 << 15))
        parts = subscriber.recv_multipart()
    live.validate("spectrogram", json.loads(parts[1]))
    message = messages.read(parts)
    row = message.levels_db.mean(axis=1).argmax()
    speed_mps = message.body["velocity_start_mps"] + row * message.body["velocity_step_mps"]
    assert min(abs(speed_mps - true) for true in (44.7, -71.9, 92.8, -24.6)) < 0.5


def test_wrong_slow_time_is_dropped():
    tracker, top = otfs.tracker(), gr.top_block()
    top.msg_connect(tracker, "tracks", blocks.message_debug(), "store")
    gains = pmt.init_c32vector(2, [1, 2])
    wrong = [*live.wrong_pmts(), *(pmt.cons(pmt.to_pmt(h), gains) for h in (1, {"cols": "x"}))]
    for message in wrong:
        tracker.to_basic_block()._post(pmt.intern("slow_time"), message)
    top.start()
    live.until(lambda: tracker.messages_dropped() == len(wrong))
    top.stop()
    top.wait()
