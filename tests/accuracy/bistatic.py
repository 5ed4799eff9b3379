"""Measures the figures of docs/bistatic.md through `otfs receive --radar`, with default settings.

Usage: bistatic.py [targets] [loss] [walker] [blocked] [position]      All of them by default.
"""

import itertools
import json
import sys
import tempfile
from pathlib import Path as File

import numpy as np

sys.path.insert(0, str(File(__file__).resolve().parents[1]))

from support import bistatic, command
from support.bistatic import BIN_M, BIN_MPS, DIRECT, FRAME_S, WAVELENGTH_M, Path, heard
from support.bodies import Point, Walker
from support.chance import seeded
from support.link import busy

FOLDER = tempfile.TemporaryDirectory()


def walls(rng):
    """Five static paths, from 0.7 to 25 bins behind the direct one and 3 to 20 dB under it."""
    ranges_m = BIN_M * np.geomspace(0.7, 25, 6)
    return [
        Path(
            Point(rng.uniform(near, far), gain_db=rng.uniform(-20, -3), seed=rng.integers(1 << 30)),
            rng.uniform(-80, 80),
        )
        for near, far in itertools.pairwise(ranges_m)
    ]


def movers(rng, fastest_bins=30):
    """Three, 35 dB under the direct path. The first is within 4 bins of it on both axes."""
    return [
        Point(
            BIN_M * rng.uniform(*ranges),
            BIN_MPS * rng.uniform(1.5, speed) * rng.choice([-1, 1]),
            gain_db=-35,
            seed=rng.integers(1 << 30),
        )
        for ranges, speed in (((1, 4), 4), ((15, 50), fastest_bins), ((60, 110), fastest_bins))
    ]


def sent(rng, frames):
    tx, _ = busy(rng, frames + 1)  # The pulse's delay cuts the last one short.
    return tx / tx.std()


def written(name, samples):
    path = File(FOLDER.name, name)
    samples.astype(np.complex64).tofile(path)
    return path


def receive(rx, *flags):
    paths = [written(f"rx{i}.cf32", row) for i, row in enumerate(np.atleast_2d(rx))]
    result = command.otfs("receive", *paths, "--radar", "--json", *flags)
    return command.parse(result.stdout), result.stderr


def score(reports, truth):
    """A row of errors in bins and the SNR for each target found, and the other reports."""
    hits, others = [], []
    for report in reports:
        left = list(report["targets"])
        for body in truth:
            range_m, velocity_mps = body.truth(report["time_s"] + FRAME_S / 2)
            for target in left:
                errors = (
                    (target["range_m"] - range_m) / BIN_M,
                    (target["velocity_mps"] - velocity_mps) / BIN_MPS,
                )
                if max(map(abs, errors)) <= 0.15:
                    hits.append((*errors, target["snr_db"]))
                    left.remove(target)
                    break
        others += left
    return np.reshape(hits, (-1, 3)), others


def targets(scenes=9, frames=120):
    rng, hits, others = seeded(1), [], 0
    for corner_hz in np.resize([300, 3e3, 100e3], scenes):
        truth = movers(rng)
        paths = [DIRECT, *walls(rng), *map(Path, truth)]
        reports, _ = receive(heard(rng, sent(rng, frames), paths, corner_hz=corner_hz))
        found, rest = score([each for each in reports if each["frame"] < frames], truth)
        hits, others = [*hits, *found], others + len(rest)
    errors = np.array(hits)[:, :2]
    print(
        f"Of {scenes * frames} frames sent: detection {len(hits) / (3 * scenes * frames):.4f}, "
        f"{others / (scenes * frames):.3f} other reports a frame, RMS error "
        f"{np.sqrt(np.mean(errors**2, axis=0)).round(3)} bins, worst {np.abs(errors).max():.3f}"
    )


def loss(scenes=3, frames=60):
    rng = seeded(2)
    for corner_hz in np.resize([300, 3e3, 100e3], scenes):
        truth, tx = movers(rng), sent(rng, frames)
        paths = [DIRECT, *walls(rng), *map(Path, truth)]
        apart, _ = receive(heard(rng, tx, paths, corner_hz=corner_hz))
        cabled = heard(rng, tx, paths, carrier_hz=0, ppm=0, phase_noise_deg=0, latency=0)
        files = "--tx", written("tx.cf32", tx), "--rx", written("rx.cf32", cabled)
        settings = command.sets("preset=link", "receiver.clutter_bins=32")
        known = command.reports("process", *files, *settings)
        two_db, one_db = (score(each, truth)[0][:, 2].mean() for each in (apart, known))
        print(f"Corner {corner_hz:g} Hz: {two_db:.2f} dB, and with one clock {one_db:.2f} dB")


def walker(seconds=3.0):
    rng = seeded(3)
    for range_m, velocity_mps in ((15, -1.0), (35, 1.3), (120, -1.6)):
        body = Walker(range_m, velocity_mps, gain_db=-45, seed=rng.integers(1 << 30))
        rx = heard(rng, sent(rng, round(seconds / FRAME_S)), [DIRECT, *walls(rng), Path(body)])
        reports, _ = receive(rx, "--tracks", *command.sets("receiver.integrate_frames=32"))
        tracks = [(report, track) for report in reports for track in report["tracks"]]
        errors = np.array([track["velocity_mps"] - velocity_mps for _, track in tracks])
        off_m = [track["range_m"] - body.truth(report["time_s"])[0] for report, track in tracks]
        print(
            f"{range_m} m, {velocity_mps} m/s: ids {sorted({track['id'] for _, track in tracks})} "
            f"in {len(tracks)} of {len(reports)} reports; velocity error "
            f"{np.sqrt(np.mean(errors**2)):.3f} m/s RMS, worst {np.abs(errors).max():.3f}; "
            f"range error worst {np.abs(off_m).max():.1f} m"
        )


def blocked():
    rng = seeded(4)
    for depth_db, edge_s, has_walls in ((60, 1e-6, True), (25, 0.05, True), (60, 0.01, False)):
        truth = movers(rng, fastest_bins=8)
        truth[0] = Point(truth[0].range_m, -abs(truth[0].velocity_mps), gain_db=-35)
        direct = Path(Point(0), clear=bistatic.blocked(0.2, 1.2, depth_db=depth_db, edge_s=edge_s))
        paths = [direct, *walls(rng) * has_walls, *map(Path, truth)]
        reports, notes = receive(heard(rng, sent(rng, round(1.45 / FRAME_S)), paths))
        hits, others = score(reports, truth)
        back_s = min(each["time_s"] for each in reports if each["time_s"] > 1.2) - 1.2
        strongest = max((each["snr_db"] for each in others), default=0)
        print(
            f"{depth_db} dB in {edge_s:g} s: {len(hits)} of {3 * len(reports)} targets right, "
            f"{len(others)} others up to {strongest:.0f} dB, back after {1e3 * back_s:.0f} ms\n   ",
            *(line for line in notes.splitlines() if "direct path" in line),
        )


def position(frames=40):
    rng, transmitter_m = seeded(5), (-400.0, 300.0)
    places = [((250, 400), (-30, -40)), ((-100, 900), (10, 60)), ((700, 600), (-80, 0))]
    direct = Path(Point(0), np.degrees(np.arctan2(*transmitter_m)))
    paths = [bistatic.seen_from_afar(transmitter_m, *each, gain_db=-35) for each in places]
    positions_m = [WAVELENGTH_M / 2 * index for index in range(4)]
    rx = heard(rng, sent(rng, frames), [direct, *walls(rng), *paths], positions_m=positions_m)
    reports, _ = receive(rx, *command.sets(f"receiver.transmitter_m={json.dumps(transmitter_m)}"))
    for place, velocity in places:
        misses_m = [
            min(
                np.hypot(*(np.array([t["x_m"], t["y_m"]]) - place - moved_m))
                for t in report["targets"]
            )
            for report in reports
            for moved_m in [np.multiply(velocity, report["time_s"])]
        ]
        print(
            f"Four antennas, target at {place}: {np.sqrt(np.mean(np.square(misses_m))):.1f} m RMS"
        )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (targets, loss, walker, blocked, position)}
    with FOLDER:
        for name in sys.argv[1:] or parts:
            parts[name]()
