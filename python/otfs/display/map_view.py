"""How a map is fitted to a screen: its size, and the limits of its colours."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..wire.messages import Json, Levels

Points = NDArray[np.float64]

MAX_ROWS = 256
MAX_COLS = 512
MIN_SPAN_DB = 20.0
MAX_SPAN_DB = 70.0
_RING_CELLS = 1.5  # The corner of a peak's cell is at most √2 cells from the peak.
_RING_PX = 9
_RING_POINTS = 65


def shrink(header: Json, levels_db: Levels) -> tuple[Json, Levels]:
    """Merge cells until the map fits, keeping each group's peak so that no target vanishes."""
    header = dict(header)
    for axis, limit, count, start, step in (
        (0, MAX_ROWS, "rows", "velocity_start_mps", "velocity_step_mps"),
        (1, MAX_COLS, "cols", "range_start_m", "range_step_m"),
    ):
        size = levels_db.shape[axis]
        if size > limit:
            group = -(-size // limit)
            levels_db = np.maximum.reduceat(levels_db, np.arange(0, size, group), axis=axis)
            header[count] = levels_db.shape[axis]
            header[start] += header[step] * (group - 1) / 2
            header[step] *= group
    return header, levels_db


def edges(header: Json, levels_db: Levels) -> tuple[float, float, float, float]:
    """A map's left and right edges in m, and its bottom and top in m/s."""
    rows, cols = levels_db.shape
    step_m, step_mps = header["range_step_m"], header["velocity_step_mps"]
    left, bottom = header["range_start_m"] - step_m / 2, header["velocity_start_mps"] - step_mps / 2
    return left, left + cols * step_m, bottom, bottom + rows * step_mps


def ring_radii(header: Json, pixel: tuple[float, float]) -> Points:
    """The half-axes of a ring that leaves its peak clear. They and `pixel` are in m and m/s."""
    cell = np.array([header["range_step_m"], header["velocity_step_mps"]])
    return np.maximum(_RING_CELLS * cell, _RING_PX * np.array(pixel))


def rings(estimates: Sequence[Json], radii: Points) -> Points:
    """Ranges and velocities of a line round the estimates, with NaN where it breaks.

    Rings that overlap merge into one outline, so that none crosses a neighbour's peak.
    """
    from scipy.spatial import KDTree

    if not estimates:
        return np.empty((2, 0))
    centres = np.array([(each["range_m"], each["velocity_mps"]) for each in estimates]) / radii
    angles = np.linspace(0, 2 * np.pi, _RING_POINTS)
    points = centres[:, None] + np.column_stack([np.cos(angles), np.sin(angles)])
    points[KDTree(centres).query(points)[0] < 0.99] = np.nan
    points = np.pad(points, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
    return (points * radii).reshape(-1, 2).T


class ColourScale:
    """The levels at the two ends of the colour bar: from the noise floor to the peak."""

    def __init__(self) -> None:
        self._limits_db: tuple[float, float] | None = None

    def update(self, levels_db: Levels) -> tuple[float, float]:
        """The limits for this map. They move only after a real change, so nothing flickers."""
        peak_db = float(levels_db.max())
        low_db = max(float(np.median(levels_db.astype(float))), peak_db - MAX_SPAN_DB)
        high_db = max(peak_db, low_db + MIN_SPAN_DB)
        held = self._limits_db
        if held is None or abs(held[0] - low_db) > 3 or abs(held[1] - high_db) > 6:
            held = self._limits_db = (float(round(low_db)), float(round(high_db)))
        return held
