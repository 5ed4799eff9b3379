"""The Cramér-Rao lower bound on range and velocity."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import Frame, Target
from ..reference.channel import Scene
from ..reference.echoes import AirEchoes, IdealEchoes, position_variances
from ..reference.modem import modulate
from .power import warn_unless_unit_power

_MAX_TARGETS = 256


class Bound(NamedTuple):
    """The least standard deviation that an unbiased estimator can have, for each target."""

    range_std_m: NDArray[np.float64]
    velocity_std_mps: NDArray[np.float64]


def crlb(
    frame: Frame,
    grid: ArrayLike,
    *,
    targets: Sequence[Target],
    snr_db: float,
    model: str = "air",
    reference_range_m: float = 1000.0,
) -> Bound:
    """The root of the Cramér-Rao bound for one frame that carries `grid`, shaped (N, M).

    All the targets' ranges, velocities and complex gains are unknown together. The receiver sees
    the slots and not the prefixes, and the frame is sent alone. The other keywords are those of
    `apply_channel`. A bound is infinite where the frame cannot tell, as for two targets in one
    place.
    """
    grid = np.asarray(grid, complex)
    shape = (frame.doppler_bins, frame.delay_bins)
    if grid.shape not in (shape, (1, *shape)):
        raise ValueError(f"grid must have the shape {shape}, not {grid.shape}")
    if not np.isfinite(grid).all():
        raise ValueError("grid holds NaN or Inf")
    if model not in ("air", "ideal"):
        raise ValueError(f"model must be air or ideal, not {model!r}")
    if not -300 <= snr_db <= 300:
        raise ValueError(f"snr_db must be from -300 to 300, not {snr_db}")
    if not 0 < reference_range_m < math.inf:
        raise ValueError(f"reference_range_m must be above 0, not {reference_range_m}")
    if len(targets) > _MAX_TARGETS:
        raise ValueError(f"targets may hold {_MAX_TARGETS} at most, not {len(targets)}")
    warn_unless_unit_power("grid", grid, snr_db)

    paths = Scene(targets=targets, reference_range_m=reference_range_m).paths(frame)
    if model == "air" and any(path.delay >= frame.frame_len for path in paths):
        limit_m = frame.frame_len * frame.range_bin_m
        raise ValueError(f"range_m must be under {limit_m:.0f}, or the echo misses the frame")
    echoes = (AirEchoes if model == "air" else IdealEchoes)(frame, modulate(frame, grid))
    variances = position_variances(
        np.array([echoes.echo(path.delay, path.doppler) for path in paths]),
        np.array([path.gain for path in paths]),
    )
    delay_std, doppler_std = np.sqrt(variances * 10 ** (-snr_db / 10)).T
    return Bound(delay_std * frame.range_bin_m, doppler_std * frame.velocity_bin_mps)
