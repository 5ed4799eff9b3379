"""What is known of a track besides its motion."""

import math

from ..wire.messages import Json
from .clutter import Travel
from .objects import BODY_M, LIMB_M, MAX_GAIT_MPS, Body, Object, blur_m_of
from .scatterers import Scatterer

_MEMORY_HITS = 20
_BODY_SHARE = 0.25  # A body shows several scatterers in at least this share of its frames.
_EXTENT_MEMORY_S = 2.0
_GAIT_SHARE = 0.5
_STEADY_S = 0.3
_TURN_SIGMAS = 3.5
_TORSO_DB = 3.0  # What is weaker than usual by more than this may be a limb alone.
_POINT_S = 0.5
_TRUST_S = 3.0
_FIRST_SCATTER_M, _FIRST_SCATTER_MPS = 0.5, 0.2  # A walker's, until its own is known.
_UNAVERAGED = 0.3  # The share of a body's scatter that lasts too long to be filtered out.


class Life:
    """A track's history, and the size of its object. Its id is 0 until it is confirmed."""

    def __init__(self, seen: Object, time_s: float) -> None:
        self.id = 0
        self.hits, self.misses = 1, 0
        self._streak = 1  # Hits where the last one pointed, less misses and jumps.
        self.born_s = self.seen_s = time_s
        self.is_clutter = False
        self._travel = Travel()
        self._travel.add(seen, 0.0)
        self._moved_s = -math.inf
        self._drift = 0.0  # Velocity errors of one sign, in deviations, summed.
        self._level_db = self._snr_db = seen.main.snr_db
        self._body_share = float(len(seen.parts) > 1)
        self._gait_share = float(seen.swings_limbs)
        self._is_slow = abs(seen.velocity_mps) <= MAX_GAIT_MPS
        self._range_bin_m = seen.main.range_bin_m
        self._range_extent_m = seen.range_extent_m
        self._velocity_extent_mps = seen.velocity_extent_mps
        # How a body's measurements scatter as its parts take turns to shine; 0 for a point.
        self.scatter_m2 = self._body_share * seen.range_std_m**2
        self.scatter_mps2 = self._body_share * seen.velocity_std_mps**2
        if self.is_slow_body:
            self.scatter_m2 += _FIRST_SCATTER_M**2
            self.scatter_mps2 += _FIRST_SCATTER_MPS**2

    @property
    def is_shown(self) -> bool:
        """Whether the track is reported."""
        return self.id > 0 and not self.is_clutter

    @property
    def is_body(self) -> bool:
        """Whether the object is more than a point."""
        return self._body_share >= _BODY_SHARE

    @property
    def is_slow_body(self) -> bool:
        """Whether the object is a body at a walker's or a runner's pace."""
        return self._is_slow and self.is_body

    @property
    def goes_somewhere(self) -> bool:
        """Whether it has lately travelled, or shown a gait."""
        return self.seen_s - self._moved_s <= _TRUST_S

    def is_confirmed_by(self, seen: Object, hits: int) -> bool:
        """Whether the track, which has just taken `seen`, has shown enough to get an id."""
        is_steady = seen.main.steady_s >= min(self.seen_s - self.born_s, _STEADY_S)
        if is_steady or not self._is_slow:
            return self.hits >= hits
        # Leaves and the fit's leftovers are slow and unsteady too, but come in short bursts.
        return (
            self._streak >= (hits + 2 if self.goes_somewhere else 2 * hits) or self.hits >= 8 * hits
        )

    def could_reach(self, scatterer: Scatterer, expected_m: float) -> bool:
        """False for a leap that the gate allows, but that no walker makes."""
        leap_m = abs(scatterer.range_m - expected_m)
        return not self.is_slow_body or leap_m <= BODY_M + blur_m_of(scatterer)

    def expected_body(
        self, range_m: float, velocity_mps: float, range_std_m: float, velocity_std_mps: float
    ) -> Body:
        """The body to look for, given the filter's prediction."""
        # A walker's reach is known, so someone else can come close and still be told apart.
        is_long = self._range_extent_m > max(BODY_M, self._range_bin_m) / 2
        walks = self._gait_share >= _GAIT_SHARE and not is_long
        reach_m = LIMB_M if walks else BODY_M
        return Body(range_m, velocity_mps, self._level_db, range_std_m, velocity_std_mps, reach_m)

    def hit(
        self,
        seen: Object,
        time_s: float,
        expected_m: float,
        expected_mps: float,
        *,
        has_company: bool,
    ) -> tuple[float, float]:
        """Take in a measurement, and return the variances to give its range and its velocity.

        has_company: a walker close by goes the same way, so their scatterers mingle.
        """
        step_s, self.seen_s = time_s - self.seen_s, time_s
        has_jumped = abs(seen.range_m - expected_m) > max(LIMB_M, blur_m_of(seen.main))
        self._streak = max(self._streak - self.misses + (-2 if has_jumped else 1), 1)
        self.hits, self.misses = self.hits + 1, 0
        self._travel.add(seen, step_s)
        new = 1 / min(self.hits, _MEMORY_HITS)
        self._snr_db = seen.main.snr_db
        self._level_db += new * (self._snr_db - self._level_db)
        if len(seen.parts) > 1 or (has_company and not seen.main.steady_s):
            self._body_share += new * (1 - self._body_share)
        else:  # A neighbour may take a walker's limbs for seconds.
            self._body_share *= 1 - (
                1 / min(self.hits, 10 * _MEMORY_HITS) if self.is_slow_body else new
            )
        is_point = seen.main.steady_s >= _POINT_S and len(seen.parts) == 1
        if is_point and self._gait_share < _BODY_SHARE:
            self._body_share = 0.0  # What was near it has proved to be something else.
        self._gait_share += new * (seen.swings_limbs - self._gait_share)
        if self._travel.is_proven or (self._streak > 3 and self._gait_share >= _GAIT_SHARE):
            self._moved_s = time_s
        self._is_slow = abs(expected_mps) <= MAX_GAIT_MPS
        if not self.is_body:
            self.scatter_m2 = self.scatter_mps2 = 0.0
            self._range_extent_m = self._velocity_extent_mps = 0.0
            return seen.range_std_m**2, seen.velocity_std_mps**2

        # Limbs spread and close with each step, so the extent in velocity holds its peak.
        faded_mps = self._velocity_extent_mps * math.exp(-step_s / _EXTENT_MEMORY_S)
        self._velocity_extent_mps = max(seen.velocity_extent_mps, faded_mps)
        self._range_extent_m += new * (seen.range_extent_m - self._range_extent_m)
        off_m2 = (seen.range_m - expected_m) ** 2
        off_mps = seen.velocity_mps - expected_mps
        off_mps2 = off_mps**2
        is_torso = not has_company and self._snr_db > self._level_db - _TORSO_DB
        has_turned = is_torso and self._has_turned(off_mps)
        self.scatter_m2 += new * (
            _tamed(off_m2, self.scatter_m2, seen.range_std_m) - self.scatter_m2
        )
        self.scatter_mps2 += new * (
            _tamed(off_mps2, self.scatter_mps2, seen.velocity_std_mps) - self.scatter_mps2
        )
        # One measurement far from the prediction is more likely a limb than a manoeuvre.
        range_m2 = max(seen.range_std_m**2, self.scatter_m2, off_m2 / 2)
        if has_turned:
            return range_m2, self.scatter_mps2 / _MEMORY_HITS
        return range_m2, max(seen.velocity_std_mps**2, self.scatter_mps2, off_mps2 / 2)

    def _has_turned(self, off_mps: float) -> bool:
        """A cumulative-sum test for a change of pace that lasts."""
        if off_mps * self._drift < 0:
            self._drift = 0.0
        sigmas = min(abs(off_mps) / math.sqrt(self.scatter_mps2 or math.inf), 2.5)
        drift = max(abs(self._drift) + sigmas - 1, 0.0)
        self._drift = math.copysign(min(drift, _TURN_SIGMAS), off_mps)
        return drift > _TURN_SIGMAS

    def describe_object(self, seen: Object) -> Json:
        """This track's object as messages give it. One frame does not show all its scatter."""
        fields = seen.describe()
        if self.is_body:
            fields["range_std_m"] = math.sqrt(seen.range_std_m**2 + self.scatter_m2)
            fields["velocity_std_mps"] = math.sqrt(seen.velocity_std_mps**2 + self.scatter_mps2)
        return fields | ({"track": self.id} if self.is_shown else {"clutter": self.is_clutter})

    def describe(
        self, time_s: float, range_m: float, velocity_mps: float, range_m2: float, mps2: float
    ) -> Json:
        """The track as messages give it, from the filter's values and variances."""
        return {
            "id": self.id,
            "range_m": range_m,
            "velocity_mps": velocity_mps,
            "range_std_m": math.sqrt(range_m2 + _UNAVERAGED * self.scatter_m2),
            "velocity_std_mps": math.sqrt(mps2 + _UNAVERAGED * self.scatter_mps2),
            "snr_db": self._snr_db,
            "age_s": time_s - self.born_s,
            "coasting": self.misses > 0,
            "range_extent_m": self._range_extent_m,
            "velocity_extent_mps": self._velocity_extent_mps,
        }


def _tamed(square: float, variance: float, std: float) -> float:
    """A squared error for learning `variance` from: at least its own std's, and no outlier."""
    return max(min(square, 5 * variance), std**2)
