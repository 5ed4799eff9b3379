"""Turns each frame's detections into tracks with lasting ids."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..wire.messages import MAX_MAGNITUDE, SCHEMA, Json
from .kalman import Array, FilterBank

MAX_TRACKS = 512
_TENTATIVE_MISSES = 3
_TENTATIVE_COST = 25.0  # Confirmed tracks get first choice of the detections.
_FORBIDDEN_COST = 1e9
_MIN_VARIANCE = 1e-12
# For reports from elsewhere that state no uncertainty.
_DEFAULT_RANGE_STD_M = 3.0
_DEFAULT_VELOCITY_STD_MPS = 0.5


@dataclass(slots=True)
class _Life:
    """What is known of a track besides its motion. Its id is 0 until it is confirmed."""

    born_s: float
    seen_s: float
    snr_db: float
    hits: int = 1
    misses: int = 0
    id: int = 0


class Tracker:
    """A multi-target tracker: Kalman filters, and gated assignment that is best over all tracks.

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
        self._lives: list[_Life] = []
        self._frame, self._time_s = 0, -math.inf
        self._period_s = math.inf  # The shortest time from frame to frame since the last restart.
        self._last_id = 0

    def update(self, report: Mapping[str, Any]) -> Json:
        """Take the next report and return that frame's `tracks` message.

        Time that does not advance means that the radar has restarted: all tracks end, and their
        ids are not used again. Frames missing from the reports count towards `coast_s` as misses
        do. A bad report raises ValueError and changes nothing.
        """
        frame, time_s, detections = _unpack(report)
        values, variances = detections[:2], np.maximum(detections[2:4] ** 2, _MIN_VARIANCE)
        snrs_db = detections[4].tolist()
        step_s = self._advance_to(frame, time_s)
        pairs: dict[int, int] = {}
        if self._lives:
            self._filters.predict(step_s)
            if snrs_db:
                pairs = self._assign(values, variances)
                self._correct(pairs, values, variances)
            self._age(pairs, snrs_db)
        if len(pairs) < len(snrs_db):
            unclaimed = sorted(set(range(len(snrs_db))) - set(pairs.values()))
            self._start(unclaimed[: MAX_TRACKS - len(self._lives)], values, variances, snrs_db)
        self._confirm()
        return {"schema": SCHEMA, "frame": frame, "time_s": time_s, "tracks": self._describe()}

    def _advance_to(self, frame: int, time_s: float) -> float:
        """End the tracks that do not last until this report, and return the time step."""
        step_s, frames = time_s - self._time_s, min(max(frame - self._frame, 1), MAX_MAGNITUDE)
        self._frame, self._time_s = frame, time_s
        if step_s <= 0:
            self._period_s = math.inf
            alive = [False] * len(self._lives)
        else:
            # A track must have lasted through the frame before this one. Counting to this one
            # would leave no track at all when frames are further apart than coast_s.
            self._period_s = min(self._period_s, step_s / frames)
            oldest_s = time_s - self._period_s - self._coast_s
            alive = [life.seen_s >= oldest_s for life in self._lives]
        if not all(alive):
            self._keep(alive)
        return step_s

    def _assign(self, values: Array, variances: Array) -> dict[int, int]:
        """The likeliest pairing inside the gates, as {track: detection}."""
        predicted, uncertainty = self._filters.estimate()
        # Widen the gate for a manoeuvre since the last detection, which the filters have not seen.
        acceleration_std_mps2 = self._max_acceleration_mps2 / self._gate_sigma
        unseen_s = [self._time_s - life.seen_s for life in self._lives]
        uncertainty += (
            [(acceleration_std_mps2 * each**2 / 2) ** 2 for each in unseen_s],
            [(acceleration_std_mps2 * each) ** 2 for each in unseen_s],
        )
        # Axes: range and velocity, detection, track.
        spread = variances[:, :, None] + uncertainty[:, None]
        squares = np.square(values[:, :, None] - predicted[:, None]) / spread
        distance = squares[0] + squares[1]
        cost = distance + np.log(spread[0] * spread[1])
        if not all(life.id for life in self._lives):
            cost += [0.0 if life.id else _TENTATIVE_COST for life in self._lives]
        outside = distance > self._gate_sigma**2
        cost[outside] = _FORBIDDEN_COST
        detections, tracks = linear_sum_assignment(cost)
        paired = zip(tracks.tolist(), detections.tolist(), strict=True)
        return {track: detection for track, detection in paired if not outside[detection, track]}

    def _correct(self, pairs: dict[int, int], values: Array, variances: Array) -> None:
        tracks = range(len(self._lives))
        chosen = np.array([pairs.get(track, 0) for track in tracks])
        self._filters.correct(
            values=values.take(chosen, axis=1),
            variances=variances.take(chosen, axis=1),
            missed=[track for track in tracks if track not in pairs],
        )

    def _age(self, pairs: dict[int, int], snrs_db: list[float]) -> None:
        alive = []
        for track, life in enumerate(self._lives):
            if track in pairs:
                life.hits += 1
                life.misses = 0
                life.seen_s = self._time_s
                life.snr_db = snrs_db[pairs[track]]
            else:
                life.misses += 1
            is_kept = life.id > 0 or life.misses < _TENTATIVE_MISSES
            alive.append(is_kept and self._time_s - life.seen_s <= self._coast_s)
        if not all(alive):
            self._keep(alive)

    def _keep(self, alive: list[bool]) -> None:
        self._filters.keep(np.array(alive, dtype=bool))
        self._lives = [life for life, kept in zip(self._lives, alive, strict=True) if kept]

    def _start(self, new: list[int], values: Array, variances: Array, snrs_db: list[float]) -> None:
        self._filters.add(
            values=values[:, new],
            variances=variances[:, new],
            acceleration_mps2=self._max_acceleration_mps2 / self._gate_sigma,
        )
        self._lives += [_Life(self._time_s, self._time_s, snrs_db[index]) for index in new]

    def _confirm(self) -> None:
        for life in self._lives:
            if not life.id and life.hits >= self._confirm_hits:
                self._last_id += 1
                life.id = self._last_id

    def _describe(self) -> list[Json]:
        values, variances = self._filters.estimate()
        columns = zip(self._lives, *values.tolist(), *np.sqrt(variances).tolist(), strict=True)
        tracks = [
            {
                "id": life.id,
                "range_m": range_m,
                "velocity_mps": velocity_mps,
                "range_std_m": range_std_m,
                "velocity_std_mps": velocity_std_mps,
                "snr_db": life.snr_db,
                "age_s": self._time_s - life.born_s,
                "coasting": life.misses > 0,
            }
            for life, range_m, velocity_mps, range_std_m, velocity_std_mps in columns
            if life.id
        ]
        return sorted(tracks, key=lambda track: track["id"])


def _unpack(report: Mapping[str, Any]) -> tuple[int, float, Array]:
    """The frame, its time, and a column for each target: position, deviations and SNR."""
    try:
        frame, time_s = int(report["frame"]), float(report["time_s"])
        rows = [
            (
                target["range_m"],
                target["velocity_mps"],
                target.get("range_std_m", _DEFAULT_RANGE_STD_M),
                target.get("velocity_std_mps", _DEFAULT_VELOCITY_STD_MPS),
                target.get("snr_db", 0.0),
            )
            for target in report["targets"]
        ]
        detections = np.array(rows, dtype=float).reshape(len(rows), 5).T
    except KeyError as error:
        raise ValueError(f"the report lacks {error}") from error
    except (TypeError, ValueError, OverflowError, IndexError) as error:
        raise ValueError(f"not a report: {error}") from error
    if not (abs(time_s) <= MAX_MAGNITUDE and np.abs(detections).max(initial=0) <= MAX_MAGNITUDE):
        raise ValueError("the report holds a number that is not finite")
    return frame, time_s, detections
