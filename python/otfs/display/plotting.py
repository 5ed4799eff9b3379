"""Draws a range-velocity map to a file."""

import importlib.util
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import Target
from ..wire.messages import Json, Levels
from .from_above import ViewFromAbove
from .listing import tabulate
from .map_plot import draw_levels

_FORMATS = ("png", "svg", "pdf")
_MAX_LISTED = 8
_MAP_WIDTH_INCHES, _MAP_INCHES = 9, 4.8
_ABOVE_INCHES = 6
_ROW_INCHES = 0.22


def check_path(path: Path) -> None:
    """Raise now what would otherwise go wrong only after the run."""
    if path.suffix[1:].lower() not in _FORMATS:
        raise ValueError(f"cannot draw {path}: its name must end in .{', .'.join(_FORMATS)}")
    is_new = not os.path.lexists(path)
    try:
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK, 0o666))
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None
    if is_new:
        path.unlink()
    if not importlib.util.find_spec("matplotlib"):
        raise ModuleNotFoundError(name="matplotlib")


def draw_map(
    path: Path,
    header: Json,
    levels_db: Levels,
    *,
    truth: Sequence[Target] = (),
    above: ViewFromAbove | None = None,
    view: str = "correlation",
) -> None:
    """Draw a map with the detections in its header, their list, and any true targets."""
    from matplotlib.figure import Figure

    targets = header["targets"]
    list_inches = _ROW_INCHES * (min(len(targets), _MAX_LISTED) + 2)
    widths = (_MAP_WIDTH_INCHES, _ABOVE_INCHES)[: 1 + bool(above)]
    figure = Figure(figsize=(sum(widths), _MAP_INCHES + list_inches), dpi=110, layout="constrained")
    grid = figure.add_gridspec(
        2, len(widths), width_ratios=widths, height_ratios=(_MAP_INCHES - 1, list_inches)
    )
    axes = figure.add_subplot(grid[0, 0])
    title = f"Frame {header['frame']}, at {header['time_s']:.3f} s: {view} map"
    axes.set_title(title, loc="left")
    draw_levels(axes, header, levels_db, truth=truth)
    if above:
        above.draw(figure.add_subplot(grid[:, 1]), truth=truth)
    _draw_list(figure.add_subplot(grid[1, 0]), targets)
    save(figure, path)


def _draw_list(axes: Any, targets: Sequence[Json]) -> None:
    axes.set_axis_off()
    if not targets:
        axes.text(0.5, 0.5, "No targets", ha="center", va="center")
        return
    strongest = sorted(targets, key=lambda each: -each.get("snr_db", 0))[:_MAX_LISTED]
    headings, rows = tabulate(sorted(strongest, key=lambda each: each["range_m"]))
    if len(rows) < len(targets):
        rows.append([f"and {len(targets) - len(rows)} weaker", *[""] * (len(headings) - 1)])
    table = axes.table(rows, colLabels=headings, colLoc="right", edges="", bbox=(0, 0, 1, 1))
    table.auto_set_font_size(False)
    table.set_fontsize(9)
    for column in range(len(headings)):
        table[0, column].visible_edges = "B"


def save(figure: Any, path: Path) -> None:
    """Write a Matplotlib figure in the format that the path's extension names."""
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower())
    try:
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from None
