"""Azimuth, and the places in the plane that it gives with a range.

A place is the complex number x + jy, with the receiver at 0 and y along broadside. An array
measures the sine of the azimuth: there its errors are Gaussian, and its aliases evenly spaced.
"""

import math
from dataclasses import dataclass, replace

from ..wire.messages import Json

NO_ALIASES = 8.0  # A step so long that no two sines are aliases.
WIDEST_BEAM = 1.2  # That of two antennas half a wavelength apart.
_MIN_ALIAS_STEP = 0.01
_NEAREST_M = 1.0
_MIN_COSINE = 0.1  # Along the array, the sine says little of the angle.
_TINY = 1e-9


@dataclass(frozen=True, slots=True)
class Plane:
    """Where the transmitter is: at 0 for a monostatic radar.

    A range is half the path by way of the target, less half the direct path.
    """

    transmitter_m: complex = 0j

    def place(self, range_m: float, sine: float) -> complex:
        """Where a target is."""
        way, transmitter_m = _direction(sine), self.transmitter_m
        if not transmitter_m:
            return range_m * way
        range_m, baseline_m = max(range_m, _TINY), abs(transmitter_m)
        aside_m = max(baseline_m - _dot(transmitter_m, way), 0.0)
        return range_m * (baseline_m + range_m) / (range_m + aside_m / 2) * way

    def scale_m(self, range_m: float, sine: float) -> float:
        """The metres across that a small change of sine makes there, over that change."""
        return max(abs(self.place(range_m, sine)), _NEAREST_M) / _cosine(sine)

    def slopes(self, range_m: float, sine: float) -> tuple[complex, complex]:
        """How far the place moves for a metre of range, and for a radian of azimuth."""
        way = _direction(sine)
        across = -1j * way
        if not self.transmitter_m:
            return way, range_m * across
        place_m = self.place(range_m, sine)
        lit = place_m - self.transmitter_m
        lit /= max(abs(lit), _TINY)
        stretch = 1 / max(1 + _dot(lit, way), _TINY)
        return 2 * stretch * way, abs(place_m) * (across - stretch * _dot(lit, across) * way)

    def motion(self, range_m: float, velocity_mps: float, sine: float, sine_hz: float) -> complex:
        """The velocity in the plane, given the sine's rate of change."""
        by_range, by_angle = self.slopes(range_m, sine)
        return by_angle * sine_hz / _cosine(sine) - by_range * velocity_mps

    def straight_on(
        self, range_m: float, velocity_mps: float, sine: float, sine_hz: float
    ) -> tuple[float, float]:
        """How a straight, steady path curves in range and sine.

        Returns the velocity's rate of change, and the growth of the sine's rate in a second.
        """
        place_m, way = self.place(range_m, sine), _direction(sine)
        motion_mps = self.motion(range_m, velocity_mps, sine, sine_hz)
        legs = place_m, place_m - self.transmitter_m
        mps2 = sum(_dot(motion_mps, 1j * leg) ** 2 / max(abs(leg), _NEAREST_M) ** 3 for leg in legs)
        receding_hz = _dot(motion_mps, way) / max(abs(place_m), _NEAREST_M)
        return -mps2 / 2, -2 * receding_hz - sine * sine_hz / _cosine(sine) ** 2


@dataclass(slots=True)
class Bearing:
    """An azimuth's sine and its deviation.

    `scale_m` is the plane's at its place. `beam` is to the sine what a bin is to range.
    """

    sine: float
    std: float
    alias_step: float
    scale_m: float
    plane: Plane
    beam: float = WIDEST_BEAM

    @classmethod
    def from_degrees(
        cls, range_m: float, azimuth: float, std: float, aliases: list[float], plane: Plane
    ) -> "Bearing":
        """The bearing that a report's target states."""
        sine, std_rad = math.sin(math.radians(azimuth)), math.radians(std)
        steps = (abs(math.sin(math.radians(alias)) - sine) for alias in aliases)
        step = min((step for step in steps if step > _MIN_ALIAS_STEP), default=NO_ALIASES)
        sine_std = std_rad * max(_direction(sine).imag, std_rad / 2)
        return cls(sine, sine_std, step, plane.scale_m(range_m, sine), plane)

    def moved_to(self, range_m: float, sine: float, std: float) -> "Bearing":
        """The bearing that the same array gives to something else."""
        return replace(self, sine=sine, std=std, scale_m=self.plane.scale_m(range_m, sine))

    def offset_from(self, other: "Bearing") -> float:
        """How far this sine, or its nearest alias, is beyond the other."""
        return math.remainder(self.sine - other.sine, min(self.alias_step, other.alias_step))

    def nearest_to(self, other: "Bearing") -> "Bearing":
        """The alias of this bearing that is nearest to the other."""
        step = min(self.alias_step, other.alias_step)
        sine, beam = other.sine + self.offset_from(other), min(self.beam, other.beam)
        return replace(self, sine=sine, alias_step=step, beam=beam)

    def describe(self, range_m: float, range_std_m: float) -> Json:
        """The azimuth and the place, as messages give them."""
        sine, step = self.sine, self.alias_step
        way = _direction(sine)
        std_rad = self.std / max(way.imag, math.sqrt(self.std / 2), _TINY)
        fields: Json = {
            "azimuth_deg": math.degrees(math.asin(way.real)),
            "azimuth_std_deg": math.degrees(std_rad),
        }
        turns = range(math.ceil((-1 - sine) / step), math.floor((1 - sine) / step) + 1)
        if aliases := [math.asin(_direction(sine + n * step).real) for n in turns if n]:
            fields["azimuth_aliases_deg"] = [math.degrees(alias) for alias in aliases]
        place_m = self.plane.place(range_m, sine)
        by_range, by_angle = self.plane.slopes(range_m, sine)
        # The errors lie along an arc, so a sharp range still needs an ellipse with some width.
        sag = math.sqrt(3) / 2 * std_rad**2 * 1j * by_angle
        errors = by_range * range_std_m, by_angle * std_rad, sag
        x_std_m = math.hypot(*(error.real for error in errors))
        y_std_m = math.hypot(*(error.imag for error in errors))
        covariance = sum(error.real * error.imag for error in errors)
        return fields | {
            "x_m": place_m.real,
            "y_m": place_m.imag,
            "x_std_m": x_std_m,
            "y_std_m": y_std_m,
            "xy_correlation": min(max(covariance / (x_std_m * y_std_m or 1.0), -1.0), 1.0),
        }


def across_m(one: Bearing | None, other: Bearing | None) -> tuple[float, float]:
    """How far one thing is to the side of the other, and its deviation; zeros with no azimuth."""
    if one is None or other is None:
        return 0.0, 0.0
    scale_m = min(one.scale_m, other.scale_m)
    return abs(one.offset_from(other)) * scale_m, math.hypot(one.std, other.std) * scale_m


def beams_apart(one: Bearing | None, other: Bearing | None) -> float:
    """How well the array resolves two things; 0 with no azimuth."""
    return abs(one.offset_from(other)) / min(one.beam, other.beam) if one and other else 0.0


def _direction(sine: float) -> complex:
    sine = min(max(sine, -1.0), 1.0)
    return complex(sine, math.sqrt(1 - sine * sine))


def _cosine(sine: float) -> float:
    return max(_direction(sine).imag, _MIN_COSINE)


def _dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag
