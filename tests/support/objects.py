"""Scenes of bodies through the receiver and the tracker, scored against their true paths."""

from collections import defaultdict

import numpy as np
from gnuradio import otfs

from support.bodies import LAB, ROAD, Car, Point, Scene, Trees, Walker

LEAKAGE = Point(0, gain_db=45)


def two_walkers(rng, kind):
    """10 dB apart. They "follow" each other, or cross in range at some time from 3 to 8 s."""
    gains_db = rng.permutation([0, -10])
    place_m, time_s = rng.uniform(22, 35), rng.uniform(3, 7)
    speeds = {
        "meet": rng.uniform(0.9, 1.6, 2) * (1, -1),
        "overtake": rng.uniform((0.8, 1.5), (1.0, 1.8)),
        "follow": rng.uniform(1.0, 1.5, 2),
    }.get(kind)
    if kind == "pass":
        speeds, time_s = rng.uniform((0.7, 1.9), (0.9, 2.1)), rng.uniform(7, 8)
    gaps_m = (0, rng.uniform(15, 30) * (kind == "follow"))
    return [
        Walker(place_m + gap_m + speed * time_s, speed, gain_db=gain_db, seed=rng.integers(1 << 30))
        for gap_m, speed, gain_db in zip(gaps_m, speeds, gains_db, strict=True)
    ]


def trees(rng):
    strength_db, wind_mps = rng.uniform(5, 20), rng.uniform(4, 10)
    return Trees(40, gain_db=strength_db, wind_mps=wind_mps, seed=rng.integers(1 << 30))


def walker_before_trees(rng):
    return [Walker(30, rng.uniform(0.9, 1.5), gain_db=-5, seed=rng.integers(1 << 30)), trees(rng)]


def three_cars(rng):
    ranges_m, speeds = (
        rng.uniform((25, 55, 85), (35, 65, 100)),
        rng.uniform((-15, 15, 20), (-5, 30, 42)),
    )
    return [
        Car(range_m, speed, gain_db=gain_db, seed=rng.integers(1 << 30))
        for range_m, speed, gain_db in zip(ranges_m, speeds, (0, -4, -8), strict=True)
    ]


def reports_of(radar, bodies, seconds, *, seed):
    """What presets lab and road report. A shrunken lab keeps the SNR of a frame."""
    frame = otfs.Frame(**radar.keywords)
    if radar is ROAD:
        receiver = otfs.Receiver(otfs.Window(frame, max_range_m=120, max_speed_mps=60))
        scene = Scene(radar, bodies, snr_db=-10, seed=seed)
    else:
        shrunken = LAB.link.delay_bins // radar.link.delay_bins
        window = otfs.Window(frame, max_range_m=300, max_speed_mps=10)
        receiver = otfs.Receiver(window, clutter_bins=32 // shrunken)
        scene = Scene(radar, [*bodies, LEAKAGE], snr_db=10 * np.log10(shrunken) - 5, seed=seed)
    stream, reports = receiver.stream(sample_rate_hz=frame.sample_rate_hz), []
    for index in range(radar.frames_in(seconds)):
        grid, _, received = scene.frame(index)
        reports += stream.push(grid, received)
    return reports + stream.finish()


def follow(radar, bodies, reports):
    """For each id, a row a frame: the time, the errors from its nearest body, the deviations."""
    paths = [getattr(b, "torso", b.truth) for b in bodies if not isinstance(b, Trees)]
    tracker, rows = otfs.Tracker(), defaultdict(list)
    for report in reports:
        time_s = radar.middle_s(report["frame"])
        for track in tracker.update(report)["tracks"]:
            place = np.array([track["range_m"], track["velocity_mps"]])
            stds = track["range_std_m"], track["velocity_std_mps"]
            truths = [path(time_s) for path in paths] or [(0, 0)]
            rows[track["id"]].append([(time_s, *(place - truth), *stds) for truth in truths])
    every = {number: np.array(each).swapaxes(0, 1) for number, each in rows.items()}
    return {
        number: min(each, key=lambda rows: np.mean(rows[:, 1] ** 2 + 10 * rows[:, 2] ** 2))
        for number, each in every.items()
    }
