"""The Cramér-Rao lower bound on range, velocity and azimuth."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import Frame, Target, _native
from ..reference.channel import Scene
from ..reference.common import Array
from ..reference.echoes import AirEchoes, IdealEchoes, jacobian, least_variances, position_variances
from ..reference.modem import modulate
from .power import warn_unless_unit_power

_MAX_TARGETS = 256


class Bound(NamedTuple):
    """The least standard deviation that an unbiased estimator can have, for each target."""

    range_std_m: NDArray[np.float64]
    velocity_std_mps: NDArray[np.float64]


class AzimuthBound(NamedTuple):
    """The same with several antennas."""

    range_std_m: NDArray[np.float64]
    velocity_std_mps: NDArray[np.float64]
    azimuth_std_deg: NDArray[np.float64]


def crlb(
    frame: Frame,
    grid: ArrayLike,
    *,
    targets: Sequence[Target],
    snr_db: float,
    model: str = "air",
    reference_range_m: float = 1000.0,
    positions_m: Sequence[float] = (),
) -> Bound | AzimuthBound:
    """The root of the Cramér-Rao bound for one frame that carries `grid`, shaped (N, M).

    All the targets' ranges, velocities and complex gains are unknown together. The receiver sees
    the slots and not the prefixes, and the frame is sent alone. The other keywords are those of
    `apply_channel`. A bound is infinite where the frame cannot tell, as for two targets in one
    place.

    With `positions_m` the azimuths are unknown too, and the result has `azimuth_std_deg` as a third
    field. `snr_db` is then that of each antenna. The bound knows nothing of aliases.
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
    _native.check_positions(frame, positions_m)

    paths = Scene(targets=targets, reference_range_m=reference_range_m).paths(frame)
    if model == "air" and any(path.delay >= frame.frame_len for path in paths):
        limit_m = frame.frame_len * frame.range_bin_m
        raise ValueError(f"range_m must be under {limit_m:.0f}, or the echo misses the frame")
    echo_model = (AirEchoes if model == "air" else IdealEchoes)(frame, modulate(frame, grid))
    echoes = np.array([echo_model.echo(path.delay, path.doppler) for path in paths])
    gains, noise_power = np.array([path.gain for path in paths]), 10 ** (-snr_db / 10)
    if not len(positions_m):
        delay_std, doppler_std = np.sqrt(position_variances(echoes, gains) * noise_power).T
        return Bound(delay_std * frame.range_bin_m, doppler_std * frame.velocity_bin_mps)

    sines = np.sin(np.radians([target.azimuth_deg for target in targets]))
    radians_a_sine = 2 * np.pi * np.asarray(positions_m, float) / frame.wavelength_m
    variances = _array_variances(echoes, gains, sines, radians_a_sine)
    delay_std, doppler_std, sine_std = np.sqrt(variances * noise_power).T
    with np.errstate(divide="ignore"):  # Along the array, the phases do not change with azimuth.
        azimuth_std_deg = np.degrees(sine_std / np.sqrt(1 - sines**2))
    return AzimuthBound(
        delay_std * frame.range_bin_m, doppler_std * frame.velocity_bin_mps, azimuth_std_deg
    )


def _array_variances(echoes: Array, gains: Array, sines: Array, radians_a_sine: Array) -> Array:
    """Each target's bound on delay, Doppler and the sine of azimuth, in noise of unit power.

    Each derivative is a signal in time multiplied by a weight for each antenna, so the inner
    product of two is that of their signals times that of their weights.
    """
    if not len(gains):
        return np.empty((0, 3))
    signals = jacobian(echoes, gains).view(complex).reshape(len(gains), 4, -1)
    signals = np.concatenate([signals, gains[:, None, None] * echoes[:, :1]], axis=1)
    weights = np.repeat(np.exp(1j * np.outer(sines, radians_a_sine))[:, None], 5, axis=1)
    # The unknown gain takes up any phase that the antennas share, so only their spread counts.
    weights[:, 4] *= 1j * (radians_a_sine - radians_a_sine.mean())
    signals, weights = (each.reshape(5 * len(gains), -1) for each in (signals, weights))
    information = 2 * ((signals.conj() @ signals.T) * (weights.conj() @ weights.T)).real
    return least_variances(information).reshape(-1, 5)[:, 2:]
