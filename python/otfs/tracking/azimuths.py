"""The steps of the tracker that only targets with an azimuth need."""

import math
from collections.abc import Sequence

import numpy as np

from .course import Course
from .kalman import SINE, VELOCITY, Array, FilterBank
from .life import Life
from .plane import Bearing
from .scatterers import Scatterer

_PASSING_MPS2 = 2.0  # The most that passing close by changes a walker's velocity.
_WALK_NOISE = 3.0  # In m^2/s^3. A walker turns no harder, so more would only follow outliers.
_CROSSING_MPS = 5.0  # The deviation of a new track's speed across, if it approaches no faster.


def begin(filters: FilterBank, track: int, life: Life, seen: Bearing, velocity_mps: float) -> None:
    """Give a track its first azimuth."""
    life.course = Course(seen, life.seen_s, is_body=life.is_body)
    sine_hz = math.hypot(velocity_mps, _CROSSING_MPS) / seen.scale_m
    filters.start_sine(track, seen.sine, seen.std**2 + life.course.scatter, sine_hz**2)


def steer(filters: FilterBank, lives: Sequence[Life], step_s: float) -> None:
    """Bend the next predictions of range and azimuth so that they go straight on in the plane."""
    if not any(life.course for life in lives):
        return
    values = filters.estimate()[0]
    shifts, (growths, scales_m) = np.zeros_like(values), np.ones_like(values[:2])
    rows = np.vstack((values, *filters.sine_rates())).T.tolist()
    for track, life in enumerate(lives):
        if not life.course:
            continue
        (range_m, velocity_mps, sine, sine_hz, variance), last = rows[track], life.course.last
        # A rate counts only as far as it stands out from its own noise.
        sure_hz = math.copysign(math.sqrt(max(sine_hz**2 - variance, 0.0)), sine_hz)
        mps2, growth_hz = last.plane.straight_on(range_m, velocity_mps, sine, sure_hz)
        growths[track], scales_m[track] = 1 + min(max(growth_hz * step_s, -1), 1), last.scale_m
        if life.is_slow_body:  # Other tracks learn their accelerations.
            shifts[VELOCITY, track] = max(mps2, -_PASSING_MPS2) * step_s
        if abs(sine) > 1 >= abs(abs(sine) - last.alias_step):  # No such angle: it was an alias.
            shifts[SINE, track] = -math.copysign(last.alias_step, sine)
    may_walk = [life.is_slow and (life.is_body or not life.id) for life in lives]
    caps = np.where(may_walk, _WALK_NOISE, np.inf)
    filters.steer(shifts=shifts, growths=growths, scales_m=scales_m, noise_caps=caps)


def expected(filters: FilterBank, lives: Sequence[Life]) -> dict[int, Bearing]:
    """The filters' bearing for each track that has an azimuth."""
    lasts = {track: life.course.last for track, life in enumerate(lives) if life.course}
    if not lasts:
        return {}
    (ranges_m, _, sines), (_, _, variances) = (each.tolist() for each in filters.estimate())
    return {
        t: last.moved_to(ranges_m[t], sines[t], math.sqrt(variances[t]))
        for t, last in lasts.items()
    }


def compare(
    scatterers: Sequence[Scatterer],
    lives: Sequence[Life],
    bearings: dict[int, Bearing],
    swerves_m: Sequence[float],
) -> tuple[Array, Array]:
    """The squared distance in azimuth and the log of its variance, by scatterer and track.

    Both are zero where either has no azimuth. swerves_m: the deviation of each track's manoeuvre.
    """
    found, ahead = np.full((len(scatterers), 3), np.nan), np.full((len(lives), 3), np.nan)
    for row, each in enumerate(scatterers):
        if seen := each.bearing:
            found[row] = seen.sine, seen.std**2, seen.alias_step
    for track, life in enumerate(lives):
        if life.course:
            own = bearings[track]
            variance = own.std**2 + (swerves_m[track] / own.scale_m) ** 2 + life.course.scatter
            ahead[track] = own.sine, variance, own.alias_step
    offset, spread = found[:, :1] - ahead[:, 0], found[:, 1:2] + ahead[:, 1]
    step = np.minimum(found[:, 2:], ahead[:, 2])
    offset -= step * np.round(offset / step)
    is_known = np.isfinite(spread)
    return np.where(is_known, offset**2 / spread, 0), np.where(is_known, np.log(spread), 0)
