"""Tells apart two walkers who go the same way within one range bin.

Where their velocities overlap, the fit reports one scatterer between them, so no grouping can
part them. But the blend is linear: summing the gains, each times its range less r, puts a null
at r. With the null on one walker, the Doppler spectrum is the other's alone. The right two ranges
are those for which the two spectra are uncorrelated.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from .objects import BODY_M, LIMB_M, MAX_GAIT_MPS, Body
from .scatterers import Scatterer

Array = npt.NDArray[np.float64]

MEMORY_S = 0.5
TORSO_MPS = 0.4  # A torso's line is about this wide.
_SPEEDS_MPS = np.arange(0, MAX_GAIT_MPS, 0.1)
# Row i sums the line at speed i.
_LINES = np.maximum(1 - ((_SPEEDS_MPS[:, None] - _SPEEDS_MPS) / TORSO_MPS) ** 2, 0)
_LINES /= _LINES.sum(axis=1, keepdims=True)
_LIMBS_M2 = 0.03  # A null on a walker leaves this much of the torso's power, in its limbs.
_TINY = 1e-9
_NOISE_BINS2 = 0.6  # It also leaves four times the variance of a range at an SNR of 1.


class Torso(NamedTuple):
    """A walker as the last half second shows it."""

    range_m: float
    velocity_mps: float
    snr_db: float


class Blend:
    """Fading averages of Doppler spectra, around a walker and in the way that it goes."""

    def __init__(self, walker: Body) -> None:
        # By speed: the power, and its first two moments in range about the walker.
        self._moments = self._now = np.zeros((3, len(_SPEEDS_MPS)))
        self._range_m, self._velocity_mps = walker.range_m, walker.velocity_mps
        self._frames, self._age_s, self._noise = 0, 0.0, 0.0
        self.doubled_s = 0.0  # How long it has shown a second walker who has no track.

    def add(
        self, parts: Sequence[Scatterer], walker: Body, step_s: float, *, stray_db: float
    ) -> None:
        """Take one frame's scatterers, and where the strongest walker among them is expected.

        stray_db: the SNR of the strongest echo nearby, whose leftovers may be among them.
        """
        shift_m = walker.range_m - (self._range_m - walker.velocity_mps * step_s)
        power, first, _ = self._moments
        before = np.array([power, first - shift_m * power, _left(self._moments, shift_m)])
        self._range_m, self._velocity_mps = walker.range_m, walker.velocity_mps

        rows = [
            (x.range_m, abs(x.velocity_mps), x.velocity_bin_mps, _power(x.snr_db)) for x in parts
        ]
        ranges_m, speeds_mps, bins_mps, powers = np.array(rows).T
        lines = np.sinc((_SPEEDS_MPS[:, None] - speeds_mps) / np.maximum(bins_mps, TORSO_MPS))
        gains = np.sqrt(powers) * np.array([each.phasor for each in parts])
        sums, levers = lines @ gains, lines @ (gains * (ranges_m - walker.range_m))
        now = (np.array([sums, levers, levers]) * np.array([sums, sums, levers]).conj()).real
        now[0] += _TINY

        self._now = now
        self._frames += 1
        weight = min(max(step_s / MEMORY_S, 1 / self._frames), 1.0)
        self._moments = before + weight * (now - before)
        self._age_s = (1 - weight) * (self._age_s + step_s)
        noise = _NOISE_BINS2 * max(each.range_bin_m for each in parts) ** 2
        self._noise += weight * (noise + _LIMBS_M2 * _power(stray_db) - self._noise)

    def could_hide(self, weak: Body, strong: Body) -> bool:
        """Whether a null on the strong walker might take the weak one with it."""
        gap_m = max(abs(weak.range_m - strong.range_m) - 2 * LIMB_M, 0)  # The prediction errs.
        left = _power(weak.snr_db) * gap_m**2
        return gap_m < BODY_M and left < 2 * (_LIMBS_M2 * _power(strong.snr_db) + self._noise)

    def still_shows(self, own: Torso, other: Torso) -> bool:
        """Whether the last frame bears out a torso. A stray echo lingers in the averages."""
        line = _LINES[np.abs(_SPEEDS_MPS - abs(own.velocity_mps)).argmin()]
        left = line @ _left(self._now, other.range_m - self._range_m)
        return bool(left > _power(own.snr_db) * (own.range_m - other.range_m) ** 2 / 4)

    def one(self, velocity_mps: float) -> Torso:
        """The strongest line near a velocity, with no null."""
        power, first, _ = self._moments
        nearness = 1 / (1 + ((_SPEEDS_MPS - abs(velocity_mps)) / TORSO_MPS) ** 2)
        line = _LINES[(power * nearness).argmax()]
        return self._torso(float(line @ first / (line @ power)), power, line)

    def two(self) -> list[Torso]:
        """Both walkers, or none if a null on one leaves no more than its limbs and the noise."""
        lines = self._moments @ _LINES.T
        strongest = lines[:, lines[0].argmax()]
        left = _left(lines, strongest[1] / strongest[0])
        if left.max() < 2 * (_LIMBS_M2 * strongest[0] + self._noise):
            return []
        ranges_m = _decorrelate(strongest, lines[:, left.argmax()])
        for _ in range(2):
            if ranges_m is None:
                return []
            # Trust each speed as far as one of the walkers is quiet there.
            rests = (_left(lines, m) + _LIMBS_M2 * lines[0] + self._noise for m in ranges_m)
            ranges_m = _decorrelate(*(self._moments @ (1 / rest) for rest in rests))
        if ranges_m is None:
            return []
        near_m, far_m = ranges_m
        near, far = (_left(self._moments, m) / (far_m - near_m) ** 2 for m in (far_m, near_m))
        return [
            self._torso(near_m, near, _LINES[near.argmax()]),
            self._torso(far_m, far, _LINES[far.argmax()]),
        ]

    def _torso(self, offset_m: float, power: Array, line: Array) -> Torso:
        weights = line * (power + _TINY) ** 2
        velocity_mps = math.copysign(weights @ _SPEEDS_MPS / weights.sum(), self._velocity_mps)
        gained_m = (velocity_mps - self._velocity_mps) * self._age_s  # Since the average's time.
        snr_db = 10 * math.log10(line @ power + _TINY)
        return Torso(self._range_m + offset_m - gained_m, velocity_mps, snr_db)


def _power(snr_db: float) -> float:
    return float(10 ** (min(snr_db, 200) / 10))


def _left(moments: Array, null_m: float) -> Array:
    """The power that a null leaves. An echo a metre from it keeps its power."""
    power, first, second = moments
    return np.asarray(np.maximum(second - 2 * null_m * first + null_m**2 * power, 0))


def _decorrelate(one: Array, other: Array) -> tuple[float, float] | None:
    """The two ranges a < b for which (r - a)(r - b) averages zero under both sets of moments."""
    (p0, p1, p2), (q0, q1, q2) = one.tolist(), other.tolist()
    if not (determinant := p1 * q0 - p0 * q1):
        return None
    middle_m, product = (p2 * q0 - p0 * q2) / determinant / 2, (p2 * q1 - p1 * q2) / determinant
    if middle_m**2 <= product:
        return None
    half_m = math.sqrt(middle_m**2 - product)
    return middle_m - half_m, middle_m + half_m
