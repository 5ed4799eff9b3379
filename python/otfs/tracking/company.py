"""Decides which walkers share a range bin, and makes objects of what their blend shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .blends import MEMORY_S, TORSO_MPS, Blend, Torso
from .life import Life
from .objects import BODY_M, LIMB_M, MAX_GAIT_MPS, Body, Object, blur_m_of, measure
from .plane import Bearing, beams_apart
from .scatterers import POINT_S, Scatterer

_BLEND_BINS, _BLEND_BEAMS = 0.6, 0.25  # Further apart, the fit resolves two walkers.
_STRAY_BINS = 1.5  # The fit's leftovers of a strong echo reach this far.
_APART_MPS = 0.3  # Any closer, and two lines may be one body.
_PART_M = 0.3  # How far to the side of the line a limb may be.
_MAX_MISFIT = 6.0
_GAP_ERROR = 0.2  # The deviation of the weaker walker's range, as a share of the gap.


@dataclass
class Parted:
    """What one frame's blends gave."""

    objects: dict[int, Object] = field(default_factory=dict)  # By track.
    hidden: list[int] = field(default_factory=list)  # The tracks that could not have been seen.
    found: list[Object] = field(default_factory=list)  # Walkers who have no track yet.
    taken: set[int] = field(default_factory=set)  # The indices of the scatterers that were used.


def part_walkers(
    scatterers: Sequence[Scatterer], bodies: dict[int, Body], lives: Sequence[Life], step_s: float
) -> Parted:
    """Measure the walkers who go in pairs, and look for a second one beside those who go alone.

    bodies: where the confirmed tracks expect their objects.
    """
    parted = Parted()
    walkers = [t for t in bodies if lives[t].is_slow_body and lives[t].range_bin_m > BODY_M]
    company = {t: _going_with(t, bodies, lives[t].range_bin_m) for t in walkers}
    for track, others in company.items():
        life = lives[track]
        # One null removes one walker, so a third would spoil it. The older track holds the blend.
        if any(other < track or company.get(other) != [track] for other in others) or others[1:]:
            life.blend = None
            continue
        tracks = sorted((track, *others), key=lambda t: -bodies[t].snr_db)
        group = [bodies[t] for t in tracks]
        parts, stray_db = _blended(scatterers, group, life.range_bin_m)
        if not parts:
            continue
        life.blend = life.blend or Blend(group[0])
        life.blend.add(parts, group[0], step_s, stray_db=stray_db)
        both = _match(life.blend.two(), group, life.range_bin_m)
        torsos = _accepted(life.blend, both, group, step_s)
        if torsos:
            objects = [_object_of(*x, parts) for x in zip(torsos, torsos[::-1], strict=True)]
            parted.objects.update(zip(tracks, objects, strict=False))
            parted.hidden += tracks[len(objects) :]
            parted.found += objects[len(tracks) :]
            parted.taken |= {each.index for each in parts}
    return parted


def _match(both: list[Torso], group: list[Body], range_bin_m: float) -> list[Torso]:
    """Two torsos in the order of their tracks, or none if they may be of one body."""
    if (
        both
        and LIMB_M < abs(both[0].range_m - both[1].range_m) < _BLEND_BINS * range_bin_m
        and abs(both[0].velocity_mps - both[1].velocity_mps) > _APART_MPS
    ):
        return min(both, both[::-1], key=lambda torsos: sum(map(_misfit, torsos, group)))
    return []


def _accepted(blend: Blend, both: list[Torso], group: list[Body], step_s: float) -> list[Torso]:
    """Both torsos, or the stronger while it hides the other. With none, grouping must do.

    A second torso that no track expects must show in frame after frame.
    """
    is_there = both and blend.still_shows(both[1], both[0])
    blend.doubled_s += step_s if is_there else -step_s
    blend.doubled_s = min(max(blend.doubled_s, 0.0), MEMORY_S) if both else 0.0
    strong, *others = group
    if blend.doubled_s >= MEMORY_S:
        return both
    if not others:
        return []
    is_expected = both and _misfit(both[1], others[0]) < _MAX_MISFIT
    if not is_expected and blend.could_hide(others[0], strong):
        return [blend.one(strong.velocity_mps)]
    return both


def _going_with(track: int, bodies: dict[int, Body], reach_m: float) -> list[int]:
    own = bodies[track]
    return [
        t
        for t, other in bodies.items()
        if t != track
        and 0 < math.copysign(1, own.velocity_mps) * other.velocity_mps <= MAX_GAIT_MPS
        and abs(other.range_m - own.range_m) < reach_m
        and beams_apart(other.bearing, own.bearing) < _BLEND_BEAMS
    ]


def _blended(
    scatterers: Sequence[Scatterer], walkers: list[Body], range_bin_m: float
) -> tuple[list[Scatterer], float]:
    """The scatterers that may come from these walkers or from someone who goes with them, and the
    SNR of the strongest other one nearby.
    """
    way = math.copysign(1, walkers[0].velocity_mps)
    parts, stray_db = [], -math.inf
    for each in scatterers:
        apart_m = min(abs(each.range_m - body.range_m) for body in walkers)
        if (
            apart_m <= BODY_M + blur_m_of(each)
            and 0 < way * each.velocity_mps <= MAX_GAIT_MPS
            and each.phasor
            and each.steady_s < POINT_S
            and any(beams_apart(each.bearing, x.bearing) < _BLEND_BEAMS for x in walkers)
        ):
            parts.append(each)
        elif apart_m <= _STRAY_BINS * range_bin_m:
            stray_db = max(stray_db, each.snr_db)
    return parts, stray_db


def _misfit(torso: Torso, body: Body) -> float:
    return (
        ((torso.range_m - body.range_m) / (2 * LIMB_M)) ** 2
        + ((torso.velocity_mps - body.velocity_mps) / _APART_MPS) ** 2
        + ((torso.snr_db - body.snr_db) / 4) ** 2
    )


def _object_of(own: Torso, other: Torso, parts: list[Scatterer]) -> Object:
    """A torso, with the scatterers that are nearer to it than to the other, and at least one."""
    nearer_m = [abs(x.range_m - own.range_m) - abs(x.range_m - other.range_m) for x in parts]
    most_m = max(min(nearer_m), 0)
    near = [each for each, m in zip(parts, nearer_m, strict=True) if m <= most_m]
    # The other's share of the two amplitudes.
    share = 1 / (1 + 10 ** ((own.snr_db - other.snr_db) / 20))
    std_m = math.hypot(LIMB_M / 4, _GAP_ERROR * share * (own.range_m - other.range_m))
    found = measure(Body(*own, std_m, TORSO_MPS / 2, parts=near))
    return replace(
        found,
        range_m=own.range_m,
        velocity_mps=own.velocity_mps,
        range_std_m=std_m,
        velocity_std_mps=TORSO_MPS / 2,
        main=replace(found.main, snr_db=own.snr_db, steady_s=0.0),
        bearing=_bearing_at(own.range_m, parts) if own.snr_db < other.snr_db else found.bearing,
        range_extent_m=0.0,
        is_unblended=True,
    )


def _bearing_at(range_m: float, parts: list[Scatterer]) -> Bearing | None:
    """Blended scatterers lie on the line through both walkers. This is its azimuth at a range."""
    seen = [(each.bearing, each.range_m - range_m) for each in parts if each.bearing]
    if not seen:
        return None
    sharpest = min((bearing for bearing, _ in seen), key=lambda bearing: bearing.std)
    rows = [(b.offset_from(sharpest), math.hypot(b.std, _PART_M / b.scale_m), m) for b, m in seen]
    offsets, stds, beyond_m = np.array(rows).T
    design = np.array([1 / stds, beyond_m / stds])
    # With no spread in range, the line is taken to run at most at about 45 degrees.
    covariance = np.linalg.pinv(design @ design.T + np.diag([0, sharpest.scale_m**2]))
    offset = float(covariance[0] @ design @ (offsets / stds))
    return replace(sharpest, sine=sharpest.sine + offset, std=math.sqrt(covariance[0, 0]))
