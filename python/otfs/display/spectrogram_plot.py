"""Draws tracks' micro-Doppler spectrograms to a file."""

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from ..tracking.micro_doppler import MAX_FOLLOWED, Spectrogram
from .plotting import save
from .theme import colour_map

_KEPT_S = 12.0
_MAX_PANELS = 4
_SPAN_DB = 40.0
_LIT_DB = 14.0  # Noise alone is this far over its median in 3 cells of 10^8.
_MIN_SPAN_MPS = 6.0


class SpectrogramPlot:
    """Keeps the last seconds of the tracks that were followed longest, in bounded memory."""

    def __init__(self) -> None:
        self._parts: dict[int, deque[Spectrogram]] = {}

    def __bool__(self) -> bool:
        return bool(self._parts)

    def add(self, part: Spectrogram) -> None:
        """Take a track's next columns."""
        parts = self._parts.setdefault(part.header["id"], deque())
        parts.append(part)
        while part.header["time_s"] - parts[0].header["time_s"] > _KEPT_S:
            parts.popleft()
        if len(self._parts) > MAX_FOLLOWED + _MAX_PANELS:
            ended = sorted(self._parts, key=lambda each: self._parts[each][-1].header["time_s"])
            del self._parts[min(ended[: _MAX_PANELS + 1], key=lambda each: len(self._parts[each]))]

    def draw(self, path: Path) -> None:
        """Draw a panel for each of the longest."""
        from matplotlib.figure import Figure

        ids = sorted(sorted(self._parts, key=lambda each: -len(self._parts[each]))[:_MAX_PANELS])
        figure = Figure(figsize=(9, 1.4 + 2.6 * len(ids)), dpi=110, layout="constrained")
        for number, track_id in enumerate(ids, 1):
            axes = figure.add_subplot(len(ids), 1, number, xlabel="Time (s)")
            axes.set_ylabel("Velocity (m/s), + approaching")
            axes.set_title(f"Micro-Doppler of track {track_id}", loc="left")
            image = _draw_panel(axes, list(self._parts[track_id]))
            figure.colorbar(image, label="Level (dB over a unit target)")
        save(figure, path)


def _draw_panel(axes: Any, parts: list[Spectrogram]) -> Any:
    first = parts[0].header
    start_s, step_s = first["time_start_s"], first["time_step_s"]
    starts = [round((part.header["time_start_s"] - start_s) / step_s) for part in parts]
    levels_db = np.full((first["rows"], starts[-1] + parts[-1].header["cols"]), np.nan, np.float32)
    for start, part in zip(starts, parts, strict=True):  # Lost frames stay blank.
        levels_db[:, start : start + part.header["cols"]] = part.levels_db
    high_db = float(np.nanmax(levels_db))
    floor_db = float(np.nanmedian(levels_db))
    low_db = max(floor_db, high_db - _SPAN_DB)

    step_mps = first["velocity_step_mps"]
    edges_mps = first["velocity_start_mps"] + step_mps * (np.arange(first["rows"] + 1) - 0.5)
    image = axes.imshow(
        levels_db,
        extent=(
            *(start_s + step_s * (np.array([0, levels_db.shape[1]]) - 0.5)),
            *edges_mps[[0, -1]],
        ),
        origin="lower",
        aspect="auto",
        interpolation="bilinear",
        cmap=colour_map(),
        vmin=low_db,
        vmax=high_db,
    )
    # Show the velocities that the object often has.
    is_lit = levels_db > max(floor_db + _LIT_DB, high_db - 0.9 * _SPAN_DB)
    if len(lit := np.flatnonzero(is_lit.mean(axis=1) > 0.05)):
        low_mps, high_mps = edges_mps[lit[0]], edges_mps[lit[-1] + 1]
        half_mps = max(0.65 * (high_mps - low_mps), _MIN_SPAN_MPS / 2)
        limits_mps = (low_mps + high_mps) / 2 + np.array([-half_mps, half_mps])
        axes.set_ylim(*limits_mps.clip(edges_mps[0], edges_mps[-1]))
    return image
