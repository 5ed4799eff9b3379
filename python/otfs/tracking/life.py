"""What is known of a track besides its motion."""

import math
from dataclasses import replace

from ..wire.messages import MAX_MAGNITUDE, Json
from .blends import Blend
from .clutter import Travel
from .course import Course
from .objects import BODY_M, LIMB_M, MAX_GAIT_MPS, Body, Object, blur_m_of
from .plane import Bearing
from .scatterers import POINT_S, Scatterer
from .shape import Shape

_MEMORY_HITS = 20
_BODY_SHARE = 0.25  # A body shows several scatterers in at least this share of its frames,
_GAIT_SHARE = 0.5  # and a walker a swinging limb in this share.
_TORSO_DB = 3.0  # What is weaker than usual by more than this may be a limb alone.
_COMPANY_M = 10.0  # The scatterers of two walkers mingle within this distance.
_PASSING_S = 8.0  # One walker has passed another by then.
_NOTCH_BINS = 1.5  # The clutter canceller's notch, with room for the track's error.
_TRUST_S = 3.0  # How long a sign of travel counts.
_UNAVERAGED = 0.3  # The share of a body's scatter that lasts too long to be filtered out.


class Life:
    """A track's history, and the size of its object. Its id is 0 until it is confirmed."""

    def __init__(self, seen: Object, time_s: float) -> None:
        self.id = 0
        self.hits, self.misses = 1, 0
        self._streak = 1  # Hits where the last one pointed, less misses and jumps.
        self.born_s = self.seen_s = self._hit_s = time_s
        self.is_clutter = False
        self.shared_s = 0.0  # How long it has been in one place with another walker's track.
        self._travel = Travel()
        self._travel.add(seen.range_m, -seen.velocity_mps, 0.0)
        self.course: Course | None = None  # While it has an azimuth.
        self.blend: Blend | None = None  # Of a walker who goes alone, or in a pair.
        self._moved_s = -math.inf
        self.level_db = self._snr_db = seen.main.snr_db
        self._body_share = float(len(seen.parts) > 1 or seen.is_unblended)
        self._has_walked = False
        self._gait_share = float(seen.swings_limbs)
        self.is_slow = abs(seen.velocity_mps) <= MAX_GAIT_MPS
        self.range_bin_m = seen.main.range_bin_m
        self._velocity_bin_mps = seen.main.velocity_bin_mps
        self.shape = Shape(seen if self.is_body else None, is_slow=self.is_slow)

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
        return self.is_slow and self.is_body

    @property
    def is_twin(self) -> bool:
        """Whether it has kept to another walker's track for longer than passing takes."""
        return self.shared_s > _PASSING_S

    @property
    def goes_somewhere(self) -> bool:
        """Whether it has lately travelled, or shown a gait."""
        return self.seen_s - self._moved_s <= _TRUST_S

    def is_confirmed_by(self, seen: Object, hits: int) -> bool:
        """Whether the track, which has just taken `seen`, has shown enough to get an id."""
        if seen.is_unblended:
            return True  # Its blend has shown it for long enough.
        is_steady = seen.main.steady_s >= min(self.seen_s - self.born_s, POINT_S)
        if is_steady or not self.is_slow:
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
        self, values: list[float], stds: list[float], bearing: Bearing | None
    ) -> Body:
        """The body to look for, given the filter's prediction of range and velocity."""
        # A walker's reach is known, so someone else can come close and still be told apart.
        is_long = self.shape.range_extent_m > max(BODY_M, self.range_bin_m) / 2
        walks = self._gait_share >= _GAIT_SHARE and not is_long
        reach_m = LIMB_M if walks else BODY_M
        return Body(values[0], values[1], self.level_db, stds[0], stds[1], bearing, reach_m)

    def hit(
        self, seen: Object, time_s: float, expected: list[float], *, gap_m: float, is_notched: bool
    ) -> tuple[float, float]:
        """Take in a measurement, and return the variances to give its range and its velocity.

        expected: the predicted range and velocity.
        gap_m: the distance to the nearest tracked walker who goes the same way.
        is_notched: whether it `crosses_unseen`.
        """
        step_s = time_s - self._hit_s
        self.seen_s = self._hit_s = time_s
        off_m, off_mps = seen.range_m - expected[0], seen.velocity_mps - expected[1]
        has_jumped = abs(off_m) > max(LIMB_M, blur_m_of(seen.main))
        self._streak = max(self._streak - self.misses + (-2 if has_jumped else 1), 1)
        self.hits, self.misses = self.hits + 1, 0
        self._travel.add(seen.range_m, -seen.velocity_mps, step_s)
        has_company = self.is_slow and gap_m < _COMPANY_M
        is_shared = self.is_slow_body and gap_m < 2 * LIMB_M and not seen.is_unblended
        self.shared_s = self.shared_s + step_s if is_shared else 0.0
        weight = 1 / min(self.hits, _MEMORY_HITS)
        self._snr_db = seen.main.snr_db
        if is_notched and self.is_body and self._snr_db < self.level_db - _TORSO_DB:
            # The torso is cancelled. A limb tells where the walker is, but not how fast.
            self._moved_s = time_s
            return max(seen.range_std_m**2, self.shape.scatter_m2, off_m**2 / 2), MAX_MAGNITUDE
        self.level_db += weight * (self._snr_db - self.level_db)
        self._classify(seen, weight, has_company=has_company)
        self.is_slow = abs(expected[1]) <= MAX_GAIT_MPS
        if not self.is_body:
            if self.shape.scatter_m2:
                self.shape = Shape()
            return seen.range_std_m**2, seen.velocity_std_mps**2
        self.shape.learn_size(seen, step_s, weight)
        is_own = seen.is_unblended or not has_company
        is_torso = is_own and self._snr_db > self.level_db - _TORSO_DB
        return self.shape.weigh(seen, off_m, off_mps, weight, is_torso=is_torso)

    def hide(self, time_s: float) -> None:
        """Note a frame in which it could not be seen. For a while, those do not count as time."""
        if time_s - self._hit_s <= _PASSING_S:
            self.seen_s = time_s

    def crosses_unseen(self, velocity_mps: float) -> bool:
        """Whether it goes across the line of sight so squarely that it is cancelled as clutter."""
        is_notched = abs(velocity_mps) < _NOTCH_BINS * self._velocity_bin_mps
        return is_notched and self.is_shown and self.course is not None and self.course.crosses

    def _classify(self, seen: Object, weight: float, *, has_company: bool) -> None:
        """Update the evidence for a body, for a gait, and for travel."""
        if len(seen.parts) > 1 or (has_company and not seen.main.steady_s):
            self._body_share += weight * (1 - self._body_share)
        elif seen.main.steady_s >= POINT_S and not self._has_walked:
            self._body_share = 0.0  # What was near it has proved to be something else.
        else:
            # A neighbour may take a walker's limbs for seconds.
            memory_hits = 10 * _MEMORY_HITS if self.is_slow_body else _MEMORY_HITS
            self._body_share *= 1 - 1 / min(self.hits, memory_hits)
        self._gait_share += weight * (seen.swings_limbs - self._gait_share)
        has_gait = self._gait_share >= _GAIT_SHARE
        self._has_walked |= has_gait and self.seen_s - self.born_s > _TRUST_S
        crosses = self.course is not None and self.course.crosses
        if self._travel.is_proven or crosses or (has_gait and self._streak > 3):
            self._moved_s = self.seen_s

    def describe_object(self, seen: Object) -> Json:
        """This track's object as messages give it. One frame does not show all its scatter."""
        if self.is_body:
            seen = replace(
                seen,
                range_std_m=math.sqrt(seen.range_std_m**2 + self.shape.scatter_m2),
                velocity_std_mps=math.sqrt(seen.velocity_std_mps**2 + self.shape.scatter_mps2),
            )
        if seen.bearing and self.course:
            last = self.course.last  # The alias that the track follows.
            std = math.sqrt(last.std**2 + self.course.scatter)
            seen = replace(seen, bearing=replace(last, std=std))
        fields = seen.describe()
        return fields | ({"track": self.id} if self.is_shown else {"clutter": self.is_clutter})

    def describe(
        self, time_s: float, values: list[float], variances: list[float], sine_hz: float
    ) -> Json:
        """The track as messages give it, from the filter's values and variances."""
        (range_m, velocity_mps, sine), (range_m2, mps2, sine_variance) = values, variances
        fields: Json = {
            "id": self.id,
            "range_m": range_m,
            "velocity_mps": velocity_mps,
            "range_std_m": math.sqrt(range_m2 + _UNAVERAGED * self.shape.scatter_m2),
            "velocity_std_mps": math.sqrt(mps2 + _UNAVERAGED * self.shape.scatter_mps2),
            "snr_db": self._snr_db,
            "age_s": time_s - self.born_s,
            "coasting": self.misses > 0,
            "range_extent_m": self.shape.range_extent_m,
            "velocity_extent_mps": self.shape.velocity_extent_mps,
        }
        if course := self.course:
            std = math.sqrt(sine_variance + _UNAVERAGED * course.scatter)
            fields |= replace(course.last, sine=sine, std=std).describe(
                range_m, fields["range_std_m"]
            )
            motion_mps = course.last.plane.motion(range_m, velocity_mps, sine, sine_hz)
            fields |= {"vx_mps": motion_mps.real, "vy_mps": motion_mps.imag}
        return fields
