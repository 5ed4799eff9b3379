"""Tells returns that go somewhere from those that only sway: trees, or an antenna that shakes."""

import math
from dataclasses import dataclass

from .objects import Object
from .plane import across_m

MAX_SWAY_MPS = 3.0
_CELL_M = 2.0
_REACH_CELLS = 3
_MEMORY_S = 20.0
_LEARNING_S = 0.3
_STEADY_S = 0.15
_FADING_DB = 20.0
_MAX_CELLS = 4096

_TRAVEL_MEMORY_S = 4.0
_MIN_TRAVEL_M = 0.4  # As a standard deviation: 1.4 m from end to end.
_MIN_EXPLAINED = 0.7


class Travel:
    """Compares a track's place, in range or across, with the path that a rate makes."""

    __slots__ = ("_covariance", "_mean", "_path_m", "_variance", "_weight")

    def __init__(self) -> None:
        self._path_m = self._weight = self._covariance = 0.0
        self._mean, self._variance = [0.0, 0.0], [0.0, 0.0]  # Of the path and of the place.

    def add(self, place_m: float, rate_mps: float, step_s: float) -> None:
        """Take a measurement that is `step_s` after the last."""
        self._path_m += rate_mps * step_s
        self._weight = self._weight * math.exp(-step_s / _TRAVEL_MEMORY_S) + 1
        new, mean, variance = 1 / self._weight, self._mean, self._variance
        path_m, place_m = self._path_m - mean[0], place_m - mean[1]
        self._mean = [mean[0] + new * path_m, mean[1] + new * place_m]
        self._variance = [
            (1 - new) * (variance[0] + new * path_m**2),
            (1 - new) * (variance[1] + new * place_m**2),
        ]
        self._covariance = (1 - new) * (self._covariance + new * path_m * place_m)

    @property
    def is_proven(self) -> bool:
        """True if the path is long enough, and explains most of the place's variance."""
        path_m2, place_m2 = self._variance
        explained_m2 = 2 * self._covariance - path_m2
        return path_m2 > _MIN_TRAVEL_M**2 and explained_m2 > _MIN_EXPLAINED * place_m2

    @property
    def is_steady(self) -> bool:
        """The same, for a path at whatever multiple of the rate fits best."""
        path_m2, place_m2 = self._variance
        explained_m2 = self._covariance**2 / path_m2 if path_m2 else 0.0
        return explained_m2 > max(_MIN_TRAVEL_M**2, _MIN_EXPLAINED * place_m2)


@dataclass(slots=True)
class _Sway:
    """What has been seen in one range cell, going one way."""

    first_s: float
    last_s: float
    snr_db: float


class ClutterMap:
    """The ranges at which slow, unsteady returns have lately been, and which way they went."""

    def __init__(self) -> None:
        self._cells: dict[tuple[int, bool], _Sway] = {}

    def learn(self, seen: Object, time_s: float) -> None:
        """Take an object that is not known to travel."""
        speed_mps = abs(seen.velocity_mps)
        if not has_doppler(seen) or speed_mps > MAX_SWAY_MPS or seen.main.steady_s >= _STEADY_S:
            return
        key = round(seen.range_m / _CELL_M), seen.velocity_mps > 0
        sway = self._cells.pop(key, None)  # Put back last, so that the oldest comes first.
        if sway is None or time_s - sway.last_s > _MEMORY_S:
            sway = _Sway(time_s, time_s, seen.main.snr_db)
        sway.last_s, sway.snr_db = time_s, max(sway.snr_db, seen.main.snr_db)
        self._cells[key] = sway
        if len(self._cells) > _MAX_CELLS:
            del self._cells[next(iter(self._cells))]

    def explains(self, seen: Object, time_s: float) -> bool:
        """Whether returns like this one have often gone the other way here."""
        range_m, velocity_mps = seen.range_m, seen.velocity_mps
        if abs(velocity_mps) > MAX_SWAY_MPS or not self._cells:
            return False
        middle = round(range_m / _CELL_M)
        against = [
            sway
            for cell in range(middle - _REACH_CELLS, middle + _REACH_CELLS + 1)
            if (sway := self._cells.get((cell, velocity_mps <= 0)))
            and time_s - sway.last_s <= _MEMORY_S
            and sway.snr_db >= seen.main.snr_db - _FADING_DB
        ]
        return bool(against) and (
            max(sway.last_s for sway in against) - min(sway.first_s for sway in against)
            >= _LEARNING_S
        )


def has_doppler(seen: Object) -> bool:
    """Whether an object's velocity is more than noise."""
    return abs(seen.velocity_mps) > 4 * seen.main.velocity_std_mps


def are_sidebands(one: Object, other: Object) -> bool:
    """Whether two objects are equal and opposite in one place, as a vibration's sidebands are."""
    aside_m, aside_std_m = across_m(one.bearing, other.bearing)
    return (
        abs(one.velocity_mps + other.velocity_mps)
        <= 4 * math.hypot(one.velocity_std_mps, other.velocity_std_mps)
        + 0.02 * abs(one.velocity_mps)
        and abs(one.range_m - other.range_m)
        <= 1 + 4 * math.hypot(one.range_std_m, other.range_std_m)
        and aside_m <= 1 + 4 * aside_std_m
        and abs(one.main.snr_db - other.main.snr_db) <= 4
    )
