"""Draws a range-velocity map on Matplotlib axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import Target, Window
from ..wire.messages import Json, Levels
from .map_view import ColourScale, edges, ring_radii, rings, shrink
from .theme import THEME, colour_map

TRUTH_COLOUR = "#ff7f50"
_TRUTH_BOX = 1.3 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])  # In ring radii.
_LEAST_AMPLITUDE = 1e-15


def plot_map(
    window: Window,
    cells: ArrayLike,
    *,
    targets: Sequence[Json] = (),
    truth: Sequence[Target] = (),
    axes: Any = None,
) -> Any:
    """Draw a map in dB over range and velocity, and return its Matplotlib axes.

    cells: a complex map (window.rows, window.cols) as `correlate` gives, or its magnitudes.
    targets: a report's "targets", which get rings. truth: a scene's, which get boxes.
    axes: where to draw; by default on a new pyplot figure.
    """
    cells, shape = np.asarray(cells), (window.rows, window.cols)
    if cells.shape != shape:
        raise ValueError(f"cells must have the window's shape {shape}, not {cells.shape}")
    if not np.isfinite(cells).all():
        raise ValueError("cells holds NaN or Inf")
    if not np.iscomplexobj(cells) and cells.min() < 0:
        raise ValueError("cells must be complex or magnitudes, not negative numbers such as dB")
    if not all("range_m" in each and "velocity_mps" in each for each in targets):
        raise ValueError('targets must be a report\'s "targets", with range_m and velocity_mps')
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.figure(figsize=(8, 4.5), layout="constrained").add_subplot()
    elif not hasattr(axes, "imshow"):
        raise ValueError(f"axes must be one Matplotlib Axes, not a {type(axes).__name__}")
    header = {
        "range_start_m": window.ranges_m[0],
        "range_step_m": window.frame.range_bin_m,
        "velocity_start_mps": window.velocities_mps[0],
        "velocity_step_mps": window.frame.velocity_bin_mps,
        "targets": targets,
    }
    levels_db = 20 * np.log10(np.maximum(np.abs(cells).astype(float), _LEAST_AMPLITUDE))
    draw_levels(axes, header, levels_db.astype(np.float32), truth=truth)
    return axes


def draw_levels(axes: Any, header: Json, levels_db: Levels, *, truth: Sequence[Target]) -> None:
    """Draw a map with its colour bar, the detections in its header, and the true targets."""
    header, levels_db = shrink(header, levels_db)
    left, right, bottom, top = extent = edges(header, levels_db)
    low_db, high_db = ColourScale().update(levels_db)
    image = axes.imshow(
        levels_db,
        extent=extent,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        cmap=colour_map(),
        vmin=low_db,
        vmax=high_db,
    )
    axes.set(xlabel="Range (m)", ylabel="Velocity (m/s), + approaching")
    axes.figure.colorbar(image, ax=axes, label="Level (dB over a unit target)", pad=0.02)
    axes.autoscale(False)

    pixel = (right - left) / axes.bbox.width, (top - bottom) / axes.bbox.height
    radii, found = ring_radii(header, pixel), header["targets"]
    axes.plot(*rings(found, radii), **outline(THEME["detection"]))
    true = [(each.range_m, each.velocity_mps) for each in truth]
    true = [(x, y) for x, y in true if left <= x <= right and bottom <= y <= top]
    for place in true:
        axes.plot(*(place + _TRUTH_BOX * radii).T, **outline(TRUTH_COLOUR))
    keys = [(f"Detected ({len(found)})", "o", THEME["detection"])] * bool(found)
    add_legend(axes, keys + [(f"True ({len(true)})", "s", TRUTH_COLOUR)] * bool(true))


def outline(colour: str) -> dict[str, Any]:
    """The style of a mark's line, with a dark casing that shows on a bright cell."""
    from matplotlib.patheffects import withStroke

    casing = withStroke(linewidth=2.4, foreground=THEME["levels"][0])
    return {"color": colour, "linewidth": 1.0, "path_effects": [casing]}


def add_legend(axes: Any, keys: Sequence[tuple[str, str, str]]) -> None:
    """Put labels, each with a hollow marker and its colour, over the right of the axes."""
    from matplotlib.lines import Line2D

    handles = [
        Line2D([], [], label=label, marker=marker, color=colour, ls="none", mfc="none")
        for label, marker, colour in keys
    ]
    if handles:
        axes.legend(
            handles=handles,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncol=2,
            fontsize="small",
            facecolor=THEME["panel"],
            framealpha=1,
            labelcolor=THEME["text"],
            borderaxespad=0.3,
            handletextpad=0.2,
            columnspacing=0.8,
        )
