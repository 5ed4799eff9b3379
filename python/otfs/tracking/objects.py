"""Groups one frame's scatterers into objects: a torso with its limbs, a car with its wheels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from ..wire.messages import Json
from .plane import Bearing, across_m, beams_apart
from .scatterers import Scatterer

BODY_M = 4.5  # A car's length.
_LORRY_M, _GAP_M = 20.0, 3.0
MAX_GAIT_MPS = 7.0
_RIGID_MPS = 0.3
_FOOT_MPS = 1.8
LIMB_M = 1.0
_LIMB_SPEEDS = (-0.2, 3.6)  # Over the body's: a foot stands, and then swings.
_WHEEL_SPEEDS = (-0.2, 2.2)
_WHEEL_DB = 7.0  # Wheels are at least this much weaker than the body,
_BLADE_DB = 15.0  # and blades, which may have any velocity, this much.
_STRAY_DB = 22.0  # Weaker parts may be the fit's leftovers, and add nothing to an extent.
_BLUR_BINS = 0.15  # The fit misplaces scatterers that it cannot resolve by about this much.
_STRAY_COST = 8.0  # A limb or a wheel of one body is likelier than a blade of another.
_SIGMAS = 3.0
_SWING_M = 1.5  # No part moves this far against its body at one velocity,
_SWING_S = 1.0  # nor holds one this long.
_MAX_CROWD = 256  # More scatterers in one place than a receiver reports stay ungrouped.


@dataclass(slots=True)
class Body:
    """Where an object is expected, by its track or its strongest scatterer, and what it took."""

    range_m: float
    velocity_mps: float
    snr_db: float
    range_std_m: float
    velocity_std_mps: float
    bearing: Bearing | None = None
    reach_m: float = BODY_M
    parts: list[Scatterer] = field(default_factory=list)

    @classmethod
    def around(cls, seed: Scatterer) -> "Body":
        """A body whose first part is `seed`."""
        return cls(
            seed.range_m,
            seed.velocity_mps,
            seed.snr_db,
            seed.range_std_m,
            seed.velocity_std_mps,
            seed.bearing,
            parts=[seed],
        )


@dataclass(slots=True)
class Object:
    """A body as measured in one frame."""

    range_m: float
    velocity_mps: float
    range_std_m: float
    velocity_std_mps: float
    main: Scatterer  # The part that counts most.
    parts: list[Scatterer]
    bearing: Bearing | None
    range_extent_m: float = 0.0
    velocity_extent_mps: float = 0.0
    is_unblended: bool = False  # Measured with a null on another walker.

    @property
    def swings_limbs(self) -> bool:
        """Whether a part runs ahead as a foot does, and faster than any leaf."""
        way, speed_mps = math.copysign(1, self.velocity_mps), abs(self.velocity_mps)
        return speed_mps <= MAX_GAIT_MPS and any(
            max(1.5 * speed_mps, _FOOT_MPS)
            <= way * part.velocity_mps
            <= _LIMB_SPEEDS[1] * speed_mps
            for part in self.parts
        )

    def describe(self) -> Json:
        """The object as messages give it."""
        place = self.bearing.describe(self.range_m, self.range_std_m) if self.bearing else {}
        return {
            "range_m": self.range_m,
            "velocity_mps": self.velocity_mps,
            "range_std_m": self.range_std_m,
            "velocity_std_mps": self.velocity_std_mps,
            "snr_db": self.main.snr_db,
            "range_extent_m": self.range_extent_m,
            "velocity_extent_mps": self.velocity_extent_mps,
            "scatterers": len(self.parts),
            **place,
        }


def crowds(scatterers: Sequence[Scatterer]) -> Iterator[list[Scatterer]]:
    """Runs of scatterers in range, with gaps between them that no body spans."""
    crowd: list[Scatterer] = []
    end_m = -math.inf
    for each in sorted(scatterers, key=lambda each: each.range_m):
        half_m = BODY_M / 2 + blur_m_of(each)
        if crowd and (each.range_m - half_m > end_m or len(crowd) == _MAX_CROWD):
            yield crowd
            crowd = []
        crowd.append(each)
        end_m = max(end_m, each.range_m + half_m)
    if crowd:
        yield crowd


def find_objects(scatterers: Sequence[Scatterer]) -> list[Object]:
    """The objects of one frame with no knowledge of any other, sorted by range."""
    bodies = [body for crowd in crowds(scatterers) for body in gather(crowd, [])]
    return sorted(map(measure, bodies), key=lambda each: each.range_m)


def gather(crowd: Sequence[Scatterer], known: Sequence[Body]) -> list[Body]:
    """Give each scatterer to the body that it fits best, and return the bodies that were new."""
    taken = {part.index for body in known for part in body.parts}
    bodies = list(known)
    for each in sorted(crowd, key=lambda each: -each.snr_db):
        if each.index in taken:
            continue
        owners = [
            body
            for body in bodies
            if (may_belong(each, body) or _lengthens(each, body))
            and not _stands_alone(each, body, is_pair=len(crowd) == 2)
        ]
        if owners:
            min(owners, key=lambda body: _misfit(each, body)).parts.append(each)
        else:
            bodies.append(Body.around(each))
    return bodies[len(known) :]


def may_belong(part: Scatterer, body: Body) -> bool:
    """Whether a scatterer could be a fixed part of the body, or its limb, wheel or blade."""
    apart_m = abs(part.range_m - body.range_m)
    blur_m = blur_m_of(part) + _SIGMAS * body.range_std_m
    if apart_m > body.reach_m + blur_m or _is_aside(part, body):
        return False
    under_db = body.snr_db - part.snr_db
    if under_db >= _BLADE_DB:
        return True
    if under_db >= _WHEEL_DB and _moves_within(part, body, _WHEEL_SPEEDS):
        return True
    noise_mps = _SIGMAS * math.hypot(part.velocity_std_mps, body.velocity_std_mps)
    apart_mps = abs(part.velocity_mps - body.velocity_mps)
    if apart_mps <= noise_mps + _RIGID_MPS and apart_m <= BODY_M:
        return True
    walks = abs(body.velocity_mps) <= MAX_GAIT_MPS and noise_mps < apart_mps <= MAX_GAIT_MPS
    return walks and apart_m <= LIMB_M + blur_m and _moves_within(part, body, _LIMB_SPEEDS)


def measure(body: Body) -> Object:
    """The body's own range and velocity, from those of its parts that move with it."""
    parts = body.parts
    if len(parts) == 1:
        (one,) = parts
        place = one.range_m, one.velocity_mps, one.range_std_m, one.velocity_std_mps
        return Object(*place, one, parts, one.bearing)
    # Mean shift: weigh each part by its power and by how near its velocity is to the body's.
    velocity_mps, top_db = body.velocity_mps, max(part.snr_db for part in parts)
    width_mps = min(max(abs(velocity_mps), 1.0), 3.0)
    if parts[0].is_steady and parts[0].snr_db > top_db - _WHEEL_DB:
        velocity_mps, width_mps = parts[0].velocity_mps, _RIGID_MPS  # A rigid body's, exactly.
    for _ in range(2):
        weights = [
            10 ** ((part.snr_db - top_db) / 10)
            / (1 + ((part.velocity_mps - velocity_mps) / width_mps) ** 2) ** 3
            for part in parts
        ]
        velocity_mps, velocity_std_mps = _centre(
            weights, [(part.velocity_mps, part.velocity_std_mps) for part in parts]
        )
    range_m, range_std_m = _centre(weights, [(part.range_m, part.range_std_m) for part in parts])
    main = parts[weights.index(max(weights))]
    sure = [part for part in parts if part.snr_db >= top_db - _STRAY_DB or part.is_steady]
    return Object(
        range_m,
        velocity_mps,
        range_std_m,
        velocity_std_mps,
        main,
        parts,
        _mean_bearing(weights, parts, main),
        _extent([(part.range_m, part.range_std_m) for part in sure]),
        _extent([(part.velocity_mps, part.velocity_std_mps) for part in sure]),
    )


def blur_m_of(part: Scatterer) -> float:
    """How far from its true range the fit may put a scatterer."""
    return max(_SIGMAS * part.range_std_m, _BLUR_BINS * part.range_bin_m)


def _is_aside(part: Scatterer, body: Body) -> bool:
    """Whether a scatterer is further to one side than a walker's arm or a car's end reaches."""
    aside_m, std_m = across_m(part.bearing, body.bearing)
    reach_m = LIMB_M if abs(body.velocity_mps) <= MAX_GAIT_MPS else BODY_M / 2
    is_resolved = beams_apart(part.bearing, body.bearing) > _BLUR_BINS
    return is_resolved and aside_m > reach_m + _SIGMAS * std_m


def _mean_bearing(weights: list[float], parts: list[Scatterer], main: Scatterer) -> Bearing | None:
    if not (middle := main.bearing):
        return None
    seen = [(w, part.bearing) for w, part in zip(weights, parts, strict=True) if part.bearing]
    offset, std = _centre([w for w, _ in seen], [(b.offset_from(middle), b.std) for _, b in seen])
    return replace(middle, sine=middle.sine + offset, std=std)


def _lengthens(part: Scatterer, body: Body) -> bool:
    """Whether a scatterer is the next in a row at one velocity, as along a lorry."""
    if part.range_bin_m > BODY_M or abs(part.range_m - body.range_m) > _LORRY_M:
        return False
    return not _is_aside(part, body) and any(
        abs(part.range_m - other.range_m) <= _GAP_M
        and abs(part.velocity_mps - other.velocity_mps) <= _RIGID_MPS
        for other in body.parts
    )


def _moves_within(part: Scatterer, body: Body, shares: tuple[float, float]) -> bool:
    low_mps, high_mps = sorted(share * body.velocity_mps for share in shares)
    return low_mps - _RIGID_MPS <= part.velocity_mps <= high_mps + _RIGID_MPS


def _stands_alone(part: Scatterer, body: Body, *, is_pair: bool) -> bool:
    """Whether a scatterer has held a velocity of its own for longer than any part could."""
    apart_mps = abs(part.velocity_mps - body.velocity_mps)
    noise_mps = _SIGMAS * math.hypot(part.velocity_std_mps, body.velocity_std_mps)
    if not part.steady_s or apart_mps <= noise_mps + _RIGID_MPS / 3:
        return False
    body_is_steady = bool(body.parts) and body.parts[0].is_steady
    if body.snr_db - part.snr_db < _WHEEL_DB and part.is_steady and body_is_steady:
        return True
    # A rotor's lines are steady, and so are feet on the ground, but they stay with their body.
    has_left = abs(part.range_m - body.range_m) > _SWING_M + _SIGMAS * part.range_std_m
    has_held = part.steady_s >= min(_SWING_S, _SWING_M / apart_mps)
    return has_held and (has_left or (is_pair and body_is_steady))


def _misfit(part: Scatterer, body: Body) -> float:
    """-2 log likelihood, but for a constant, of a scatterer as a part of the body."""
    under_db = body.snr_db - part.snr_db
    spread_m = math.hypot(0.7, 2 * part.range_std_m, body.range_std_m)
    # The weaker a part, the further its velocity may lie from the body's.
    share = min(max(under_db / 12, 0.25), 1.5)
    spread_mps = math.hypot(share * body.velocity_mps, _RIGID_MPS / 3, part.velocity_std_mps)
    aside_m, aside_std_m = across_m(part.bearing, body.bearing)
    return (
        ((part.range_m - body.range_m) / spread_m) ** 2
        + (aside_m / math.hypot(LIMB_M / 3, aside_std_m)) ** 2
        + ((part.velocity_mps - body.velocity_mps) / spread_mps) ** 2
        + (min(under_db, 0) / 3) ** 2
        + 2 * math.log(spread_m * spread_mps)
        + _STRAY_COST * (not _moves_within(part, body, _LIMB_SPEEDS))
    )


def _centre(weights: list[float], values: list[tuple[float, float]]) -> tuple[float, float]:
    """The weighted mean of (value, deviation) pairs, and its deviation.

    Which parts shine most is chance, so their scatter counts as well as their noise.
    """
    total = sum(weights)
    shares = [weight / total for weight in weights]
    pairs = list(zip(shares, values, strict=True))
    mean = sum(share * value for share, (value, _) in pairs)
    scatter = sum(share * (value - mean) ** 2 for share, (value, _) in pairs)
    noise = sum((share * std) ** 2 for share, (_, std) in pairs)
    return mean, math.sqrt(noise + scatter * sum(share**2 for share in shares))


def _extent(values: list[tuple[float, float]]) -> float:
    """From the lowest to the highest of (value, deviation) pairs, less what noise explains."""
    highest = max(value - 2 * std for value, std in values)
    return max(highest - min(value + 2 * std for value, std in values), 0.0)
