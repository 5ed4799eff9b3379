"""What a track knows of its azimuth, besides what its filters hold."""

import math

from .clutter import Travel
from .objects import LIMB_M
from .plane import Bearing
from .shape import learn_variance

_BODY_SCATTER_M = LIMB_M / 4  # Until a body's own is known.
_MEMORY_HITS = 20


class Course:
    """A track's latest bearing, and how a body's bearings scatter, in square metres across."""

    def __init__(self, seen: Bearing, time_s: float, *, is_body: bool) -> None:
        self.last, self.seen_s = seen, time_s
        self._hits = 1
        self._scatter_m2 = 0.0
        self._travel = Travel()
        self._across_m = 0.0
        self._travel.add(0.0, 0.0, 0.0)
        if is_body:
            self._guess_scatter()

    @property
    def scatter(self) -> float:
        """The variance that a body's parts give to its sine; 0 for a point."""
        return self._scatter_m2 / self.last.scale_m**2

    @property
    def crosses(self) -> bool:
        """Whether it has gone steadily one way across the line of sight."""
        return self._hits >= _MEMORY_HITS and self._travel.is_steady

    def hit(self, seen: Bearing, time_s: float, expected: Bearing, *, is_body: bool) -> float:
        """Take in a measurement, and return its variance. `last` is then the alias to use."""
        step_s, self.seen_s = time_s - self.seen_s, time_s
        before, self.last = self.last, seen.nearest_to(expected)
        self.last.scale_m = scale_m = expected.scale_m
        self._hits += 1
        self._across_m += self.last.offset_from(before) * scale_m
        self._travel.add(self._across_m, 1.0, step_s)
        if not is_body:
            self._scatter_m2 = 0.0
            return seen.std**2
        if not self._scatter_m2:
            self._guess_scatter()
        off, weight = self.last.sine - expected.sine, 1 / min(self._hits, _MEMORY_HITS)
        self._scatter_m2 = learn_variance(
            self._scatter_m2, off * scale_m, seen.std * scale_m, weight
        )
        return max(seen.std**2, self.scatter, off**2 / 2)

    def _guess_scatter(self) -> None:
        self._scatter_m2 = math.hypot(self.last.std * self.last.scale_m, _BODY_SCATTER_M) ** 2
