"""Tapers, which lower a map's sidelobes by weighting the received frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import Window

# What scipy.signal.get_window takes: a name, or a name and its parameters.
Taper = str | Sequence[str | float] | None


def apply_tapers(
    window: Window, grid: NDArray[Any], *, range_taper: Taper, velocity_taper: Taper
) -> NDArray[Any]:
    """Weight a received grid (N, M) over frequency and over time."""
    slots = np.fft.ifft(grid, axis=0)
    if velocity_taper is not None:
        slots *= _weights("velocity_taper", velocity_taper, len(slots))[:, None]
    if range_taper is not None:
        is_exact = window.map == "exact"
        # An echo is a cyclic shift of each run of samples that has its own prefix.
        runs = slots.reshape(1, -1) if is_exact and window.frame.prefix == "frame" else slots
        weights = _weights("range_taper", range_taper, runs.shape[1])
        # The air channel's band is centred on zero, and the ideal one's starts there.
        weights = np.fft.ifftshift(weights) if is_exact else weights
        slots = np.fft.ifft(np.fft.fft(runs) * weights).reshape(slots.shape)
    return np.fft.fft(slots, axis=0)


def _weights(name: str, taper: str | Sequence[str | float], count: int) -> NDArray[np.float64]:
    """With a mean of 1, so that a target's peak keeps its level."""
    from scipy.signal import get_window

    try:
        with np.errstate(all="ignore"):
            weights = get_window(taper if isinstance(taper, str) else tuple(taper), count)
            weights = weights / weights.mean()
        if np.isfinite(weights).all():
            return weights
    except (ValueError, TypeError, IndexError):
        pass
    raise ValueError(
        f'{name} must be a window of scipy.signal.get_window, such as "hann" or ("kaiser", 6), '
        f"not {taper!r:.60}"
    )
