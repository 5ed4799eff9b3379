"""A report's targets, checked, and how long each has held its velocity."""

import bisect
import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..wire.messages import MAX_MAGNITUDE
from .plane import WIDEST_BEAM, Bearing, Plane

POINT_S = 0.5  # Only a point holds one velocity for this long.
_MIN_STD = 1e-6
# For reports from elsewhere that state no uncertainty.
_DEFAULT_RANGE_STD_M = 3.0
_DEFAULT_VELOCITY_STD_MPS = 0.5
_DEFAULT_AZIMUTH_STD_DEG = 3.0

_STEADY_S = 0.2
_STEADY_SIGMAS = 4.5
_STEADY_MPS = 0.01  # A strong echo's error is the model's, and exceeds its deviation.
_CROWDED = 4.0
_STEADY_M = 0.5
_STEADY_MISSES = 2
_SHARE_FRAMES, _LEAST_HIT_SHARE = 10, 0.75


@dataclass(slots=True)
class Scatterer:
    """One of a report's targets."""

    index: int
    range_m: float
    velocity_mps: float
    range_std_m: float
    velocity_std_mps: float
    snr_db: float
    range_bin_m: float = 0.0  # 0 if the report does not tell.
    velocity_bin_mps: float = 0.0
    bearing: Bearing | None = None
    phasor: complex = 0j  # Its phase in the middle of the frame; 0 if the report does not tell.
    steady_s: float = 0.0

    @property
    def is_steady(self) -> bool:
        """Whether it has held its velocity for longer than a torso or a swinging limb does."""
        return self.steady_s >= _STEADY_S

    @property
    def lone_std_bins(self) -> float:
        """The Cramér-Rao bound on any axis, for a lone point of this strength."""
        return float(math.sqrt(6) / (2 * math.pi) * 10 ** (-min(max(self.snr_db, 0), 200) / 20))

    @property
    def line_width_mps(self) -> float:
        """How far its velocity may stray from frame to frame, if it is a point.

        Unresolved leaves have deviations so wide that any of them would continue a line. So this
        takes no more than a few times the bound for a lone point of its strength.
        """
        most_mps = _CROWDED * self.lone_std_bins * self.velocity_bin_mps or math.inf
        return _STEADY_MPS + _STEADY_SIGMAS * min(self.velocity_std_mps, most_mps)


class Report(NamedTuple):
    """What the tracker needs of a report. `frames` is how many frames it was made from."""

    frame: int
    time_s: float
    scatterers: list[Scatterer]
    frames: int


def read_report(report: Mapping[str, Any]) -> Report:
    """Raises ValueError for a bad report."""
    try:
        frame, time_s = int(report["frame"]), float(report["time_s"])
        frames, plane = max(int(report.get("integrated_frames", 1)), 1), _read_plane(report)
        scatterers = [_read_target(*each, plane) for each in enumerate(report["targets"])]
    except KeyError as error:
        raise ValueError(f"the report lacks {error}") from error
    except (TypeError, ValueError, OverflowError, IndexError, AttributeError) as error:
        raise ValueError(f"not a report: {error}") from error
    if not abs(time_s) <= MAX_MAGNITUDE:
        raise ValueError("the report holds a number that is not finite")
    _set_beam(scatterers)
    return Report(frame, time_s, scatterers, frames)


def _set_beam(scatterers: list[Scatterer]) -> None:
    """A report does not give the array's size, but its sharpest azimuth shows it."""
    beams = [(x.bearing, x.bearing.std / x.lone_std_bins) for x in scatterers if x.bearing]
    narrowest = min([WIDEST_BEAM, *(beam for _, beam in beams)])
    for bearing, _ in beams:
        bearing.beam = narrowest


def _read_plane(report: Mapping[str, Any]) -> Plane:
    x_m, y_m = float(report.get("transmitter_x_m", 0)), float(report.get("transmitter_y_m", 0))
    _check_finite(x_m, y_m)
    return Plane(complex(x_m, y_m))


def _read_target(index: int, target: Mapping[str, Any], plane: Plane) -> Scatterer:
    range_m, velocity_mps = float(target["range_m"]), float(target["velocity_mps"])
    range_std_m = abs(float(target.get("range_std_m", _DEFAULT_RANGE_STD_M)))
    velocity_std_mps = abs(float(target.get("velocity_std_mps", _DEFAULT_VELOCITY_STD_MPS)))
    snr_db = float(target.get("snr_db", 0.0))
    _check_finite(range_m, velocity_mps, range_std_m, velocity_std_mps, snr_db)
    return Scatterer(
        index,
        range_m,
        velocity_mps,
        max(range_std_m, _MIN_STD),
        max(velocity_std_mps, _MIN_STD),
        snr_db,
        _bin_size(range_m, target.get("delay_bins")),
        _bin_size(velocity_mps, target.get("doppler_bins")),
        _read_bearing(target, range_m, plane) if "azimuth_deg" in target else None,
        _read_phasor(target) if "gain_re" in target else 0j,
    )


def _read_phasor(target: Mapping[str, Any]) -> complex:
    parts = [float(target.get(key, 0.0)) for key in ("gain_re", "gain_im", "doppler_bins")]
    real, imaginary, bins = parts
    phase_rad = math.atan2(imaginary, real) + math.pi * bins
    return cmath.rect(1, phase_rad) if math.isfinite(phase_rad) else 0j


def _read_bearing(target: Mapping[str, Any], range_m: float, plane: Plane) -> Bearing:
    azimuth_deg = float(target["azimuth_deg"])
    std_deg = abs(float(target.get("azimuth_std_deg", _DEFAULT_AZIMUTH_STD_DEG)))
    aliases_deg = [float(each) for each in target.get("azimuth_aliases_deg", ())]
    _check_finite(azimuth_deg, std_deg, *aliases_deg)
    std_deg = min(max(std_deg, _MIN_STD), 180.0)
    return Bearing.from_degrees(range_m, azimuth_deg, std_deg, aliases_deg, plane)


def _check_finite(*numbers: float) -> None:
    if not math.hypot(*numbers) <= MAX_MAGNITUDE:
        raise ValueError("it holds a number that is not finite")


def _bin_size(value: float, bins: object) -> float:
    return abs(value / bins) if isinstance(bins, float) and abs(bins) > _MIN_STD else 0.0


@dataclass(slots=True)
class _Line:
    """A Doppler line: its mean velocity, and where it was last seen."""

    velocity_mps: float
    last: Scatterer
    born_s: float
    seen_s: float
    hits: int = 1
    misses: int = 0
    hit_share: float = 1.0  # Of its latest frames.

    @property
    def lasts(self) -> bool:
        """A point is seen in most frames. Leaves only come back to a velocity now and then."""
        return self.misses <= _STEADY_MISSES and self.hit_share >= _LEAST_HIT_SHARE


class DopplerLines:
    """Follows scatterers while they hold one velocity. Points do; limbs and leaves don't."""

    def __init__(self) -> None:
        self._lines: list[_Line] = []

    def update(self, scatterers: Sequence[Scatterer], time_s: float) -> None:
        """Set each scatterer's `steady_s`."""
        lines = sorted(self._lines, key=lambda line: line.velocity_mps)
        velocities_mps = [line.velocity_mps for line in lines]
        born = []
        for line in lines:
            line.misses += 1
        for each in scatterers:
            margin_mps = each.line_width_mps
            first = bisect.bisect_left(velocities_mps, each.velocity_mps - margin_mps)
            last = bisect.bisect_right(velocities_mps, each.velocity_mps + margin_mps)
            near = [line for line in lines[first:last] if _continues(line, each, time_s)]
            if not near:
                born.append(_Line(each.velocity_mps, each, time_s, time_s))
                continue
            line = min(near, key=lambda line: line.born_s)
            line.hits += 1
            line.velocity_mps += (each.velocity_mps - line.velocity_mps) / line.hits
            line.last, line.seen_s, line.misses = each, time_s, 0
            each.steady_s = time_s - line.born_s
        for line in lines:
            line.hit_share += ((line.misses == 0) - line.hit_share) / _SHARE_FRAMES
        self._lines = [line for line in lines if line.lasts] + born


def _continues(line: _Line, scatterer: Scatterer, time_s: float) -> bool:
    # A simulated point may stand still in spite of its velocity.
    travel_m = abs(line.velocity_mps) * (time_s - line.seen_s)
    noise_m = _STEADY_SIGMAS * math.hypot(scatterer.range_std_m, line.last.range_std_m)
    moved_m = abs(scatterer.range_m - line.last.range_m)
    return line.misses > 0 and moved_m <= _STEADY_M + travel_m + noise_m
