"""Walkers who go any way before a line of antennas. A place is the complex number x + jy."""

import json
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from gnuradio import otfs
from gnuradio.otfs import _native

from support.bodies import LAB, Point, Scene, Walker


@dataclass(frozen=True)
class PlaneWalker:
    """A `Walker` on a straight line, as heard by the antenna at `antenna_m`. Sending is from 0."""

    start_m: complex
    motion_mps: complex
    gain_db: float = 0.0
    seed: int = 0
    antenna_m: float = 0.0

    def place_m(self, time_s):
        return self.start_m + self.motion_mps * time_s

    def scatterers(self, time_s, wavelength_m):
        speed_mps = abs(self.motion_mps)
        walker = Walker(0, speed_mps, gain_db=self.gain_db, seed=self.seed)
        amplitudes, behind_m = walker.scatterers(time_s, wavelength_m)
        # The torso and the head, then three parts of a leg and two of an arm on each side.
        side_m = np.array([0, 0, *np.outer([1, -1], [0.1, 0.1, 0.1, 0.25, 0.25]).flat])[:, None]
        places_m = self.start_m + (1j * side_m - behind_m) * self.motion_mps / speed_mps
        return amplitudes, (np.abs(places_m) + np.abs(places_m - self.antenna_m)) / 2


def slant(rng):
    motion_mps = -1j * rng.uniform(1.1, 1.6) * np.exp(1j * rng.uniform(-0.6, 0.6))
    return [PlaneWalker(rng.uniform(-8, 8) + 25j, motion_mps, seed=rng.integers(1 << 30))]


def across(rng):
    """Square to broadside, which it passes after 5 s."""
    motion_mps = rng.uniform(1.2, 1.6) * rng.choice([-1, 1])
    start_m = 1j * rng.uniform(7, 12) - 5 * motion_mps
    return [PlaneWalker(start_m, motion_mps, seed=rng.integers(1 << 30))]


def abreast(rng):
    """At one range and one pace, 4 to 6 m and 5 dB apart."""
    half_m, motion_mps = rng.uniform(2, 3), -1j * rng.uniform(1.0, 1.5)
    return [
        PlaneWalker(20j + side * half_m, motion_mps, gain_db, rng.integers(1 << 30))
        for side, gain_db in ((-1, 0), (1, -5))
    ]


def follow(walkers, reports):
    """For each id, a row a frame: the errors of x and y, their deviations, the velocity's error."""
    tracker, rows = otfs.Tracker(), defaultdict(list)
    for report in reports:
        time_s = LAB.middle_s(report["frame"])
        for track in tracker.update(report)["tracks"]:
            place_m = complex(track["x_m"], track["y_m"])
            walker = min(walkers, key=lambda each: abs(each.place_m(time_s) - place_m))
            off_m = place_m - walker.place_m(time_s)
            off_mps = abs(complex(track["vx_mps"], track["vy_mps"]) - walker.motion_mps)
            stds_m = track["x_std_m"], track["y_std_m"]
            rows[track["id"]].append((off_m.real, off_m.imag, *stds_m, off_mps))
    return list(rows.values())


def reports_of(antennas, walkers, seconds, *, seed):
    """What preset lab reports with antennas half a wavelength apart."""
    positions_m = (np.arange(antennas) * LAB.wavelength_m / 2).tolist()
    window = otfs.Window(otfs.Frame(**LAB.keywords), max_range_m=300, max_speed_mps=10)
    receiver = _native.Receiver(window, clutter_bins=32, positions_m=positions_m)
    scene, lines, before = Scene(LAB, [], snr_db=-5, seed=seed), [], None
    for index in range(LAB.frames_in(seconds)):
        heard = []
        for number, at_m in enumerate(positions_m):
            scene.seed = 8 * seed + number  # Its own noise.
            scene.bodies = [replace(each, antenna_m=at_m) for each in walkers]
            scene.bodies.append(Point(0, gain_db=45, seed=number))
            _, sent, received = scene.frame(index)
            heard.append(received)
        sent = sent.astype(np.complex64)
        lines += receiver.run(sent, np.array(heard), first_frame=index, previous_tx=before)
        before = sent
    return [json.loads(line) for line in lines]
