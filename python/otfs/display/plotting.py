"""Draws a range-velocity map to a file."""

import importlib.util
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from .. import Target

_FORMATS = ("png", "svg", "pdf")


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
    header: dict[str, Any],
    levels_db: npt.NDArray[np.float32],
    *,
    truth: Sequence[Target] = (),
) -> None:
    """Draw a map with the detections in its header, and the true targets if there are any."""
    from matplotlib.figure import Figure
    from matplotlib.patheffects import withStroke

    from .map_view import ColourScale, shrink

    header, levels_db = shrink(header, levels_db)
    rows, cols = levels_db.shape
    left, right = header["range_start_m"] + header["range_step_m"] * (np.array([0, cols]) - 0.5)
    bottom, top = header["velocity_start_mps"] + header["velocity_step_mps"] * (
        np.array([0, rows]) - 0.5
    )
    low_db, high_db = ColourScale().update(levels_db)

    figure = Figure(figsize=(9, 5), dpi=110, layout="constrained")
    axes = figure.add_subplot(
        xlabel="Range (m)",
        ylabel="Velocity (m/s), positive approaching",
    )
    axes.set_title(f"Frame {header['frame']}, at {header['time_s']:.3f} s", loc="left")
    image = axes.imshow(
        levels_db,
        extent=(left, right, bottom, top),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        vmin=low_db,
        vmax=high_db,
    )
    figure.colorbar(image, label="Level (dB over a unit target)")
    true = [(each.range_m, each.velocity_mps) for each in truth]
    true = [(x, y) for x, y in true if left <= x <= right and bottom <= y <= top]
    found = [(each["range_m"], each["velocity_mps"]) for each in header["targets"]]
    axes.autoscale(False)
    mark: dict[str, Any] = {
        "linestyle": "none",
        "markerfacecolor": "none",
        "clip_on": False,
        "path_effects": [withStroke(linewidth=2.5, foreground="black")],  # Shows on a bright cell.
    }
    axes.plot(*_columns(found), "o", ms=12, color="white", label=f"Detected ({len(found)})", **mark)
    if true:
        axes.plot(*_columns(true), "s", ms=18, color="#ff7f50", label=f"True ({len(true)})", **mark)
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncol=2,
        facecolor="#333333",
        labelcolor="white",
        markerscale=0.6,
        borderaxespad=0.2,
    )
    save(figure, path)


def save(figure: Any, path: Path) -> None:
    """Write a Matplotlib figure in the format that the path's extension names."""
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower())
    try:
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from None


def _columns(points: list[tuple[float, float]]) -> npt.NDArray[np.float64]:
    return np.reshape(points, (-1, 2)).T
