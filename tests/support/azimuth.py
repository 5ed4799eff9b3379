"""The accuracy that is promised with four antennas. The cases are like those of accuracy.py."""

import dataclasses
import itertools
import json

import numpy as np
from gnuradio import otfs
from gnuradio.otfs import _native

from support import antennas
from support.accuracy import PAPER, Figure, counts, phasor
from support.air import noise
from support.antennas import FOUR, Arrival
from support.chance import seeded
from support.scoring import Tally, frame_of

AXES = ("range", "velocity", "azimuth")
_KEYS = ("range_m", "velocity_mps", "azimuth_deg")
_STD_KEYS = ("range_std_m", "velocity_std_mps", "azimuth_std_deg")


def positions_of(frame, places=FOUR):
    return [place * frame.wavelength_m for place in places]


def targets_of(frame, arrivals):
    return [
        otfs.Target(
            range_m=each.delay * frame.range_bin_m,
            velocity_mps=each.doppler * frame.velocity_bin_mps,
            gain_db=20 * np.log10(abs(each.gain)),
            phase_rad=np.angle(each.gain),
            azimuth_deg=each.azimuth_deg,
        )
        for each in arrivals
    ]


class ArrayShot:
    """One frame from the middle of a stream, with its echoes and unit noise kept apart."""

    def __init__(self, link, arrivals, rng, *, places=FOUR):
        self.frame = frame_of(link)
        self.positions_m = positions_of(self.frame, places)
        grids = link.grids(rng, frames=3)
        tx = link.modulate(grids)
        self.grid = grids[1]
        self.previous_tx, self.tx, _ = tx.reshape(3, -1)
        self.clean = antennas.receive(link, tx, arrivals, places).reshape(len(places), 3, -1)[:, 1]
        self.noise = noise(rng, self.clean.size, snr_db=0).reshape(self.clean.shape)
        turns = link.frame_len / (link.doppler_bins * link.slot_len)
        turned = [
            dataclasses.replace(a, gain=a.gain * np.exp(2j * np.pi * a.doppler * turns))
            for a in arrivals
        ]
        self.targets = targets_of(self.frame, turned)

    def rx(self, snr_db):
        return (self.clean + 10 ** (-snr_db / 20) * self.noise).astype(np.complex64)

    def bounds(self):
        """The root of each target's CRLB at 0 dB, in m, m/s and degrees."""
        scene = {"targets": self.targets, "snr_db": 0, "positions_m": self.positions_m}
        return np.transpose(otfs.crlb(self.frame, self.grid, **scene))


class ArrayScore(Tally):
    """Pairs reports with targets, nearest first, within a bin and within `gate_deg`."""

    axes = len(AXES)

    def __init__(self, window, *, gate_deg):
        super().__init__(window)
        self.gates = np.array([window.frame.range_bin_m, window.frame.velocity_bin_mps, gate_deg])

    def add(self, targets, reported, bounds):
        offsets = {
            (i, j): np.array([found.get(key, np.inf) - getattr(target, key) for key in _KEYS])
            for (i, target), (j, found) in itertools.product(
                enumerate(targets), enumerate(reported)
            )
        }
        pairs = {}
        for i, j in sorted(offsets, key=lambda pair: np.linalg.norm(offsets[pair] / self.gates)):
            if all(abs(offsets[i, j]) <= self.gates) and i not in pairs and j not in pairs.values():
                pairs[i] = j
                self.errors.append(offsets[i, j])
                self.stated.append([reported[j][key] for key in _STD_KEYS])
                self.bounds.append(bounds[i])
        self.hits.append([i in pairs for i in range(len(targets))])
        self.report_counts.append(len(reported))


def sweep(draw, snrs_db, frames, number, *, gate_deg=180.0, crlb=True, places=FOUR, **options):
    """An ArrayScore for each SNR, over `frames` scenes from `draw(rng)`.

    By default a report counts whatever its azimuth, so that no wild one escapes the RMSE.
    """
    rng, window = seeded(number), otfs.Window(frame_of(PAPER))
    receiver = _native.Receiver(window, positions_m=positions_of(window.frame, places), **options)
    scores = {snr_db: ArrayScore(window, gate_deg=gate_deg) for snr_db in snrs_db}
    for _ in range(frames):
        shot = ArrayShot(PAPER, draw(rng), rng, places=places)
        bounds = shot.bounds() if crlb else np.zeros((len(shot.targets), len(AXES)))
        for snr_db, score in scores.items():
            (report,) = receiver.run(shot.tx, shot.rx(snr_db), previous_tx=shot.previous_tx)
            score.add(shot.targets, json.loads(report)["targets"], bounds * 10 ** (-snr_db / 20))
    return scores


def _four_targets(rng):
    return antennas.scatter(PAPER, rng, 4)


def on_the_bound(scale):
    for snr_db, score in sweep(_four_targets, (-20, -10, 0, 10, 20), 60 * scale, 31).items():
        name = f"4 targets, {snr_db:+} dB"
        yield from counts(name, score)
        for axis, ratio in zip(AXES, score.over_bound, strict=True):
            yield Figure(f"{name}: {axis} RMSE / √CRLB", ratio, high=1.15)
        for axis, ratio in zip(AXES, score.stated_over_observed, strict=True):
            yield Figure(f"{name}: stated / observed {axis} deviation", ratio, 0.8, 1.2)


def faint(scale):
    score = sweep(_four_targets, [-30], 200 * scale, 32, crlb=False)[-30]
    yield from counts("4 targets, -30 dB", score, least_detection=0.85)


def two_in_a_cell(scale):
    """20° apart, and each report within 5° of its own target."""
    for number, (name, spread) in enumerate({"at one place": 0, "anywhere in a cell": 0.5}.items()):

        def draw(rng, spread=spread):
            centre = np.array([rng.uniform(1, 126), rng.uniform(-31, 30)])
            first_deg = rng.uniform(-60, 40)
            return [
                Arrival(*centre + rng.uniform(-spread, spread, 2), phasor(rng), azimuth_deg)
                for azimuth_deg in (first_deg, first_deg + 20)
            ]

        score = sweep(draw, [0], 60 * scale, 33 + number, gate_deg=5, crlb=False)[0]
        yield Figure(f"{name}: both found", np.all(score.hits, axis=1).mean(), low=0.9)
        yield Figure(f"{name}: other reports a frame", score.false_per_frame)


CASES = (on_the_bound, faint, two_in_a_cell)
