"""Turns each frame's scatterers into objects, and objects into tracks with lasting ids."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..wire.messages import MAX_MAGNITUDE, SCHEMA, Json
from . import azimuths
from .clutter import ClutterMap, are_sidebands, has_doppler
from .company import part_walkers
from .kalman import SINE, Array, FilterBank
from .life import Life
from .objects import MAX_GAIT_MPS, Body, Object, crowds, gather, may_belong, measure
from .plane import Bearing, across_m
from .scatterers import POINT_S, DopplerLines, Scatterer, read_report

MAX_TRACKS = 512
_TENTATIVE_MISSES = 3
_TENTATIVE_COST = 25.0  # Confirmed tracks get first choice of the detections.
_FORBIDDEN_COST = 1e9
_WALK_SLIP_MPS, _WALK_MPS2 = 0.2, 0.1  # A walker keeps a pace, and really moves.
_HIDDEN_RATE = 1e-3  # While hidden, it is taken to do so exactly.
_SIDEBANDS_S = 0.7  # Two points that cross have parted by then.


class Tracker:
    """Groups scatterers into objects, and follows those that are no clutter.

    It uses Kalman filters, and gated assignment that is best over all tracks.

    confirm_hits: detections that a new track needs before it gets an id and is reported.
    coast_s: how long a track is predicted without a detection before it ends.
    gate_sigma: how far from the prediction a detection may lie, in standard deviations.
    max_acceleration_mps2: the hardest manoeuvre that the gate allows for.
    """

    def __init__(
        self,
        *,
        confirm_hits: int = 4,
        coast_s: float = 0.5,
        gate_sigma: float = 7.0,
        max_acceleration_mps2: float = 100.0,
    ) -> None:
        for name, value in (
            ("confirm_hits", confirm_hits),
            ("coast_s", coast_s),
            ("gate_sigma", gate_sigma),
            ("max_acceleration_mps2", max_acceleration_mps2),
        ):
            if not 0 < value <= MAX_MAGNITUDE:
                raise ValueError(f"{name} must be a positive, finite number, not {value}")
        self._confirm_hits = confirm_hits
        self._coast_s = coast_s
        self._gate_sigma = gate_sigma
        self._max_acceleration_mps2 = max_acceleration_mps2
        self._filters = FilterBank()
        self._lives: list[Life] = []
        self._lines, self._clutter = DopplerLines(), ClutterMap()
        self._frame, self._time_s = 0, -math.inf
        self._period_s = math.inf  # The shortest time between reports since the last restart.
        self._last_id = 0

    def update(self, report: Mapping[str, Any]) -> Json:
        """Take the next report and return that frame's `tracks` message, with its objects.

        Time that does not advance means that the radar has restarted: all tracks end, and their
        ids are not used again. Frames missing from the reports count towards `coast_s` as misses
        do. A bad report raises ValueError and changes nothing.
        """
        frame, time_s, scatterers, frames = read_report(report)
        step_s = self._advance_to(frame, time_s, frames)
        if walkers := [track for track, life in enumerate(self._lives) if life.is_slow_body]:
            self._filters.limit_rates(
                walkers, slip_mps=_WALK_SLIP_MPS, acceleration_mps2=_WALK_MPS2
            )
        if self._lives:
            azimuths.steer(self._filters, self._lives, step_s)
            self._filters.predict(step_s)
        bearings = azimuths.expected(self._filters, self._lives)
        followed, new = self._find_objects(scatterers, bearings, step_s)
        objects = [(self._lives[track], each) for track, each in followed.items()]
        if self._lives:
            self._correct(followed, bearings, cancels_clutter="cancellation_db" in report)
            self._end_the_lost()
        objects += self._start(new)
        self._judge(objects)
        objects.sort(key=lambda pair: pair[1].range_m)
        return {
            "schema": SCHEMA,
            "frame": frame,
            "time_s": time_s,
            "tracks": self._describe(),
            "objects": [life.describe_object(each) for life, each in objects],
        }

    def _advance_to(self, frame: int, time_s: float, frames: int) -> float:
        """End the tracks that do not last until this report, and return the time step."""
        step_s = time_s - self._time_s
        reports = min(max((frame - self._frame) // frames, 1), MAX_MAGNITUDE)
        self._frame, self._time_s = frame, time_s
        if step_s <= 0:
            self._period_s = math.inf
            self._clutter = ClutterMap()
            alive = [False] * len(self._lives)
        else:
            # A track must have lasted through the frame before this one. Counting to this one
            # would leave no track at all when frames are further apart than coast_s.
            self._period_s = min(self._period_s, step_s / reports)
            oldest_s = time_s - self._period_s - self._coast_s
            alive = [life.seen_s >= oldest_s for life in self._lives]
        if not 0 < step_s <= self._period_s + self._coast_s:
            self._lines = DopplerLines()
        if not all(alive):
            self._keep(alive)
        return step_s

    def _find_objects(
        self, scatterers: list[Scatterer], bearings: dict[int, Bearing], step_s: float
    ) -> tuple[dict[int, Object], list[Object]]:
        """The object of each track that has one, and the objects that are left."""
        places = list(crowds(scatterers))
        in_doubt = [
            each
            for crowd in places
            for each in crowd
            if len(crowd) > 1 or abs(each.velocity_mps) <= MAX_GAIT_MPS
        ]
        self._lines.update(in_doubt, self._time_s)
        picks = self._assign(scatterers, bearings) if scatterers and self._lives else {}
        bodies = self._expected_bodies(bearings)
        known = {track: body for track, body in bodies.items() if self._lives[track].is_body}

        parted = part_walkers(scatterers, bodies, self._lives, step_s)
        for track in parted.hidden:
            self._lives[track].hide(self._time_s)
            self._filters.limit_rates(
                [track], slip_mps=_HIDDEN_RATE, acceleration_mps2=_HIDDEN_RATE
            )
        if taken := parted.taken:
            places = [[each for each in crowd if each.index not in taken] for crowd in places]
            done = {*parted.objects, *parted.hidden}
            picks = {t: x for t, x in picks.items() if x.index not in taken and t not in done}
            known = {t: body for t, body in known.items() if t not in parted.hidden}

        # A point's track keeps its pick. A body's track competes for the scatterers around it.
        points = {}
        for track, pick in picks.items():
            is_slow = self._lives[track].is_slow_body
            if track in known and not is_slow and not may_belong(pick, known[track]):
                del known[track]  # It has manoeuvred.
            if track not in known:
                if self._lives[track].is_shown:
                    points[pick.index] = track
            elif pick.is_steady and pick.snr_db > known[track].snr_db - 3:
                known[track].parts.append(pick)
        wide = list(known.values())
        new: list[Body] = []
        for crowd in places:
            own = {points[each.index]: Body.around(each) for each in crowd if each.index in points}
            known |= own
            if wide or len(own) < len(crowd):
                new += gather(crowd, [*wide, *own.values()])

        followed = {track: measure(body) for track, body in known.items() if body.parts}
        owners = {part.index: number for number, body in enumerate(new) for part in body.parts}
        left = dict(enumerate(map(measure, new)))
        for track, pick in sorted(picks.items()):  # The oldest track first.
            if track not in followed and owners.get(pick.index) in left:
                followed[track] = left.pop(owners[pick.index])
        return followed | parted.objects, [*left.values(), *parted.found]

    def _expected_bodies(self, bearings: dict[int, Bearing]) -> dict[int, Body]:
        """Where each confirmed track, but for fast points, expects its object."""
        tracks = [
            t
            for t, life in enumerate(self._lives)
            if life.is_shown and (life.is_body or life.is_slow)
        ]
        if not tracks:
            return {}
        values, variances = self._filters.estimate()
        rows, stds = values.T.tolist(), np.sqrt(variances).T.tolist()
        return {t: self._lives[t].expected_body(rows[t], stds[t], bearings.get(t)) for t in tracks}

    def _assign(
        self, scatterers: list[Scatterer], bearings: dict[int, Bearing]
    ) -> dict[int, Scatterer]:
        """The likeliest pairing inside the gates, as {track: scatterer}."""
        values, variances = _columns(scatterers)
        predicted, uncertainty = (each[:SINE] for each in self._filters.estimate())
        # Widen the gate for a manoeuvre since the last detection, which the filters have not seen.
        acceleration_std_mps2 = self._max_acceleration_mps2 / self._gate_sigma
        unseen = [(self._time_s - life.seen_s, life) for life in self._lives]
        uncertainty += (
            [(acceleration_std_mps2 * s**2 / 2) ** 2 + life.shape.scatter_m2 for s, life in unseen],
            [(acceleration_std_mps2 * s) ** 2 + life.shape.scatter_mps2 for s, life in unseen],
        )
        # Axes: range and velocity, detection, track.
        spread = variances[:, :, None] + uncertainty[:, None]
        squares = np.square(values[:, :, None] - predicted[:, None]) / spread
        distance = squares[0] + squares[1]
        cost = distance + np.log(spread[0] * spread[1])
        if bearings:
            swerves_m = [acceleration_std_mps2 * s**2 / 2 for s, _ in unseen]
            square, log_spread = azimuths.compare(scatterers, self._lives, bearings, swerves_m)
            distance += square
            cost += square + log_spread
        if not all(life.is_shown for life in self._lives):
            cost += [0.0 if life.is_shown else _TENTATIVE_COST for life in self._lives]
        outside = distance > self._gate_sigma**2
        cost[outside] = _FORBIDDEN_COST
        detections, tracks = linear_sum_assignment(cost)
        paired = zip(tracks.tolist(), detections.tolist(), strict=True)
        ranges_m = predicted[0].tolist()
        return {
            track: scatterers[found]
            for track, found in paired
            if not outside[found, track]
            and self._lives[track].could_reach(scatterers[found], ranges_m[track])
        }

    def _correct(
        self, followed: dict[int, Object], bearings: dict[int, Bearing], *, cancels_clutter: bool
    ) -> None:
        rows, missed = [], []
        expected = self._filters.estimate()[0].T.tolist()
        walkers = {
            t: expected[t] for t, x in enumerate(self._lives) if x.is_shown and x.is_slow_body
        }
        for track, life in enumerate(self._lives):
            range_m, velocity_mps, _ = expected[track]
            is_notched = cancels_clutter and life.crosses_unseen(velocity_mps)
            if seen := followed.get(track):
                gaps_m = (
                    math.hypot(m - range_m, across_m(bearings.get(track), bearings.get(other))[0])
                    for other, (m, mps, _) in walkers.items()
                    if other != track and mps * velocity_mps > 0
                )
                gap_m = min(gaps_m, default=math.inf)
                variances = life.hit(
                    seen, self._time_s, expected[track], gap_m=gap_m, is_notched=is_notched
                )
                sine, variance = self._weigh_bearing(track, seen, bearings.get(track))
                rows.append((seen.range_m, seen.velocity_mps, sine, *variances, variance))
            else:
                life.misses += 1
                if is_notched:
                    life.hide(self._time_s)
                missed.append(track)
                rows.append((0.0, 0.0, 0.0, 1.0, 1.0, 1.0))
        if followed:
            columns = np.array(rows).T
            self._filters.correct(values=columns[:3], variances=columns[3:], missed=missed)

    def _weigh_bearing(
        self, track: int, seen: Object, ahead: Bearing | None
    ) -> tuple[float, float]:
        """The sine and its variance for the filters, which is vast if they are to ignore it."""
        life, found = self._lives[track], seen.bearing
        if found and life.course and ahead:
            variance = life.course.hit(found, self._time_s, ahead, is_body=life.is_body)
            return life.course.last.sine, variance
        if found:
            azimuths.begin(self._filters, track, life, found, seen.velocity_mps)
        elif life.course and self._time_s - life.course.seen_s > self._coast_s:
            life.course = None
        return 0.0, MAX_MAGNITUDE

    def _end_the_lost(self) -> None:
        alive = [
            (life.id > 0 or life.misses < _TENTATIVE_MISSES)
            and self._time_s - life.seen_s <= self._coast_s
            for life in self._lives
        ]
        if twins := [track for track, life in enumerate(self._lives) if life.is_twin]:
            # One of them has lost its own walker, and lives on the other's limbs.
            place_m = self._filters.estimate()[0][0]
            bearings = azimuths.expected(self._filters, self._lives)
            own = bearings.get(twins[0])
            aside_m = [across_m(own, bearings.get(track))[0] for track in range(len(alive))]
            twins = np.argsort(np.hypot(place_m - place_m[twins[0]], aside_m))[:2].tolist()
            alive[min(twins, key=lambda track: self._lives[track].level_db)] = False
            for track in twins:
                self._lives[track].shared_s = 0.0
        if not all(alive):
            self._keep(alive)

    def _keep(self, alive: list[bool]) -> None:
        self._filters.keep(np.array(alive, dtype=bool))
        self._lives = [life for life, kept in zip(self._lives, alive, strict=True) if kept]

    def _start(self, new: list[Object]) -> list[tuple[Life, Object]]:
        born = [(Life(each, self._time_s), each) for each in new]
        if room := new[: MAX_TRACKS - len(self._lives)]:
            values, variances = _columns(room)
            variances += np.array(
                [(x.shape.scatter_m2, x.shape.scatter_mps2) for x, _ in born[: len(room)]]
            ).T
            self._filters.add(
                values=values,
                variances=variances,
                acceleration_mps2=self._max_acceleration_mps2 / self._gate_sigma,
            )
            for life, each in born[: len(room)]:
                self._lives.append(life)
                self._weigh_bearing(len(self._lives) - 1, each, None)
        return born

    def _judge(self, objects: list[tuple[Life, Object]]) -> None:
        """Learn from what has gone nowhere, mark the clutter, and confirm the other tracks."""
        time_s = self._time_s
        staying = []
        for life, seen in objects:
            if life.goes_somewhere:
                life.is_clutter = False
            else:
                staying.append((life, seen))
                self._clutter.learn(seen, time_s)
        # Only neighbours are in doubt, so only they are known to be steady.
        lines = [seen for _, seen in staying if seen.main.steady_s and has_doppler(seen)]
        for life, seen in staying:
            # Among many leaves one holds still now and then, so clutter takes longer to clear.
            if seen.main.steady_s >= POINT_S * (2 if life.is_clutter else 1):
                life.is_clutter = seen.main.steady_s >= _SIDEBANDS_S and any(
                    are_sidebands(seen, other) for other in lines if other is not seen
                )
            elif not life.is_clutter:
                life.is_clutter = self._clutter.explains(seen, time_s)
        for life, seen in objects:
            if life.id or life.is_clutter or not life.is_confirmed_by(seen, self._confirm_hits):
                continue
            if life in self._lives:  # Not if there was no room for it.
                self._last_id += 1
                life.id = self._last_id

    def _describe(self) -> list[Json]:
        values, variances = self._filters.estimate()
        rows = values.T.tolist(), variances.T.tolist(), self._filters.sine_rates()[0].tolist()
        columns = zip(self._lives, *rows, strict=True)
        tracks = [life.describe(self._time_s, *state) for life, *state in columns if life.is_shown]
        return sorted(tracks, key=lambda track: track["id"])


def _columns(found: list[Scatterer] | list[Object]) -> tuple[Array, Array]:
    """Values and variances, each with the shape (axis, item)."""
    rows = [(x.range_m, x.velocity_mps, x.range_std_m**2, x.velocity_std_mps**2) for x in found]
    columns = np.array(rows).T
    return columns[:2], columns[2:]
