"""The look of the evaluation's plots: quantities in rows, the two channels in columns."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .plan import CHANNELS, Array, Curve
from .results import Results, Row

STYLE = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "savefig.dpi": 105,
}
# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, SKY, GREEN, GREY = "#0072b2", "#56b4e9", "#009e73", "#808080"
ORANGE, RED, PURPLE = "#e69f00", "#d55e00", "#cc79a7"
_TITLES = {"ideal": "Ideal channel (the paper's)", "air": "Air channel"}
_LEAST_FOUND = 10  # An error measured on fewer targets says nothing.


class Line(NamedTuple):
    """How one curve is drawn. With `bound`, it is the curve's CRLB that is drawn."""

    curve: Curve
    label: str
    colour: str
    dashed: bool = False
    bound: bool = False


class Panel(NamedTuple):
    """One row of a chart: a column of the CSV, and the column of its bound."""

    column: str
    label: str
    scale: str = "log"
    bound_column: str = ""


def chart(
    title: str, results: Results, panels: Sequence[Panel], lines: Callable[[str], list[Line]]
) -> Figure:
    """Each panel against SNR, with `lines(channel)` in each channel's column."""
    heights = [1.5 if panel.scale == "linear" and len(panels) > 2 else 2.3 for panel in panels]
    figure, grid = canvas(title, results, heights)
    for panel, row in zip(panels, grid, strict=True):
        row[0].set(ylabel=panel.label, yscale=panel.scale)
        for channel, axes in zip(CHANNELS, row, strict=True):
            for line in lines(channel):
                trace(axes, line, results.rows[line.curve], "snr_db", panel)
    finish(figure, grid, "SNR per sample (dB)")
    return figure


def canvas(title: str, results: Results, heights: Sequence[float]) -> tuple[Figure, Array]:
    """An empty chart with a row of axes for each height, in inches."""
    figure = Figure(figsize=(9, sum(heights) + 1.7), layout="constrained")
    grid = figure.subplots(
        len(heights), 2, sharex=True, sharey="row", squeeze=False, height_ratios=heights
    )
    entitle(figure, title, results)
    for channel, axes in zip(CHANNELS, grid[0], strict=True):
        axes.set_title(_TITLES[channel], fontweight="bold")
    for axes in grid.flat:
        axes.grid()
        axes.set_axisbelow(True)
    return figure, grid


def entitle(figure: Figure, title: str, results: Results) -> None:
    """Puts the title over a chart, with what all charts share."""
    frame = results.settings.frame
    size = f"{frame.delay_bins} × {frame.doppler_bins}, {results.frames:,} frames a point"
    figure.suptitle(f"{title}\n{size}; bands are 95% confidence intervals", fontsize=11)


def trace(axes: Any, line: Line, rows: Sequence[Row], x_column: str, panel: Panel) -> None:
    """Draws one curve with its confidence band."""
    if panel.bound_column:
        rows = [row for row in rows if row["found"] >= _LEAST_FOUND]

    def values(column: str) -> Array:
        return np.array([row[column] for row in rows], float)

    x, y = values(x_column), values(panel.column)
    style = {"color": line.colour, "label": line.label, "linestyle": "--" if line.dashed else "-"}
    if not line.bound:
        axes.plot(x, y, marker="" if line.dashed else "o", markersize=3.5, linewidth=1.5, **style)
        band = values(f"{panel.column}_low"), values(f"{panel.column}_high")
        axes.fill_between(x, *band, color=line.colour, alpha=0.14, linewidth=0)
    elif panel.bound_column:
        axes.plot(x, values(panel.bound_column), linewidth=0.9, zorder=3, **style)


def finish(figure: Figure, grid: Array, x_label: str, *, columns: int = 0) -> None:
    """Labels the x axes, and puts one legend under the chart."""
    for axes in grid[-1]:
        axes.set_xlabel(x_label)
    handles: dict[str, Any] = {}
    for axes in grid.flat[::-1]:
        lines, labels = axes.get_legend_handles_labels()
        handles |= dict(zip(labels, lines, strict=True))
    columns = columns or (4 if max(map(len, handles)) < 24 else 3)
    strip = (0.15 + 0.2 * math.ceil(len(handles) / columns)) / figure.get_figheight()
    figure.get_layout_engine().set(rect=(0, strip, 1, 1 - strip))
    figure.legend(handles.values(), handles, loc="lower center", ncol=columns)
