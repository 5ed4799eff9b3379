"""How a map is fitted to a screen: its size, and the limits of its colours."""

import numpy as np

from ..wire.messages import Json, Levels

MAX_ROWS = 256
MAX_COLS = 512
MIN_SPAN_DB = 20.0
MAX_SPAN_DB = 70.0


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
