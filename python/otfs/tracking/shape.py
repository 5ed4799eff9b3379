"""What a track learns of a body: its size, and how its measurements scatter."""

import math

from .objects import Object

_EXTENT_MEMORY_S = 2.0
_WALKER_SCATTER_M, _WALKER_SCATTER_MPS = 0.5, 0.2  # Until a walker's own is known.
_OUTLIER_VARIANCES = 5.0
_TURN_SIGMAS = 3.5
_TURN_WEIGHT = 20.0  # How many measurements the one that shows a change of pace counts for.


class Shape:
    """A body's parts take turns to shine, so its measurements scatter more than noise explains.

    Made with no object, it is a point's: all zero.
    """

    def __init__(self, seen: Object | None = None, *, is_slow: bool = False) -> None:
        self.range_extent_m = self.velocity_extent_mps = self.scatter_m2 = self.scatter_mps2 = 0.0
        self._drift = 0.0  # Velocity errors of one sign, in deviations, summed.
        if seen:
            self.range_extent_m = seen.range_extent_m
            self.velocity_extent_mps = seen.velocity_extent_mps
            self.scatter_m2 = seen.range_std_m**2 + is_slow * _WALKER_SCATTER_M**2
            self.scatter_mps2 = seen.velocity_std_mps**2 + is_slow * _WALKER_SCATTER_MPS**2

    def learn_size(self, seen: Object, step_s: float, weight: float) -> None:
        """Take a measurement, which has this weight against all before it."""
        self.range_extent_m += weight * (seen.range_extent_m - self.range_extent_m)
        # Limbs spread and close with each step, so the extent in velocity holds its peak.
        faded_mps = self.velocity_extent_mps * math.exp(-step_s / _EXTENT_MEMORY_S)
        self.velocity_extent_mps = max(seen.velocity_extent_mps, faded_mps)

    def weigh(
        self, seen: Object, off_m: float, off_mps: float, weight: float, *, is_torso: bool
    ) -> tuple[float, float]:
        """Learn from a measurement's offsets from the prediction, and return its variances."""
        has_turned = is_torso and self._has_turned(off_mps)
        self.scatter_m2 = learn_variance(self.scatter_m2, off_m, seen.range_std_m, weight)
        self.scatter_mps2 = learn_variance(
            self.scatter_mps2, off_mps, seen.velocity_std_mps, weight
        )
        # One measurement far from the prediction is more likely a limb than a manoeuvre.
        range_m2 = max(seen.range_std_m**2, self.scatter_m2, off_m**2 / 2)
        if has_turned:
            return range_m2, self.scatter_mps2 / _TURN_WEIGHT
        return range_m2, max(seen.velocity_std_mps**2, self.scatter_mps2, off_mps**2 / 2)

    def _has_turned(self, off_mps: float) -> bool:
        """A cumulative-sum test for a change of pace that lasts."""
        if off_mps * self._drift < 0:
            self._drift = 0.0
        sigmas = min(abs(off_mps) / math.sqrt(self.scatter_mps2 or math.inf), 2.5)
        drift = max(abs(self._drift) + sigmas - 1, 0.0)
        self._drift = math.copysign(min(drift, _TURN_SIGMAS), off_mps)
        return drift > _TURN_SIGMAS


def learn_variance(variance: float, error: float, std: float, weight: float) -> float:
    """A running variance, which no outlier inflates, and which is at least the noise's."""
    square = max(min(error**2, _OUTLIER_VARIANCES * variance), std**2)
    return variance + weight * (square - variance)
