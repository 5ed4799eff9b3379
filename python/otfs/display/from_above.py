"""Draws the view from above on Matplotlib axes: detections, tracks and their error ellipses."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import Target
from ..tracking.plane import Bearing, Plane
from ..wire.messages import Json
from .map_plot import TRUTH_COLOUR, add_legend
from .theme import THEME, track_colour

_SIGMAS = 2
_TRAIL_STEP_S = 0.08
_TRAIL_POINTS = 750  # A minute.
_SPOKES_DEG = range(-90, 91, 30)
_TURN = np.exp(2j * np.pi * np.linspace(0, 1, 65))


class ViewFromAbove:
    """Keeps the newest report, and the paths of the tracks that are alive in it."""

    def __init__(self) -> None:
        self._report: Json = {"time_s": 0.0, "targets": []}
        self._tracks: list[Json] = []
        self._trails: dict[int, deque[tuple[float, complex]]] = {}

    def add(self, report: Json, tracks: Sequence[Json]) -> None:
        """Take a frame's report and the tracks after it."""
        self._report, time_s = report, report["time_s"]
        self._tracks = [track for track in tracks if "x_m" in track]
        self._trails = {
            track["id"]: self._trails.get(track["id"]) or deque(maxlen=_TRAIL_POINTS)
            for track in self._tracks
        }
        for track in self._tracks:
            trail = self._trails[track["id"]]
            if not trail or time_s - trail[-1][0] >= _TRAIL_STEP_S:
                trail.append((time_s, _place(track)))

    def draw(self, axes: Any, *, truth: Sequence[Target] = ()) -> None:
        """Draw it with the receiver at the origin."""
        report = self._report
        transmitter_m = complex(report.get("transmitter_x_m", 0), report.get("transmitter_y_m", 0))
        plane = Plane(transmitter_m)
        found = [_located(each, plane) for each in report["targets"] if "azimuth_deg" in each]

        axes.set(xlabel="x (m), along the array", ylabel="y (m), broadside")
        axes.set_facecolor(THEME["levels"][0])
        axes.set_title("From above", loc="left")
        _plot(axes, 0j, "^", color=THEME["text"], ms=8)
        keys = [("Detected, 2σ", "o", THEME["detection"])]
        if transmitter_m:
            _plot(axes, transmitter_m, "v", color=THEME["text"], ms=8, mfc="none")
            keys.append(("Transmitter", "v", THEME["text"]))
        for each in found:
            _draw_estimate(axes, each, plane, THEME["detection"], size=5)
        for track in self._tracks:
            colour, place = track_colour(track["id"]), _place(track)
            _plot(axes, [*(at for _, at in self._trails[track["id"]]), place], color=colour, lw=1.5)
            _draw_estimate(axes, track, plane, colour, size=11)
            label = {"xytext": (8, 8), "textcoords": "offset points", "color": colour}
            axes.annotate(str(track["id"]), (place.real, place.imag), weight="bold", **label)
        if any(each.get("azimuth_aliases_deg") for each in found + self._tracks):
            keys.append(("Or here: ambiguous", "D", THEME["detection"]))
        if truth:
            places = [_at(plane, each.range_m, each.azimuth_deg) for each in truth]
            _plot(axes, places, "s", color=TRUTH_COLOUR, ms=16, mfc="none")
            keys.append(("True", "s", TRUTH_COLOUR))
        add_legend(axes, keys)
        _draw_grid(axes)


def _place(estimate: Json) -> complex:
    return complex(estimate["x_m"], estimate["y_m"])


def _at(plane: Plane, range_m: float, azimuth_deg: float) -> complex:
    return plane.place(range_m, math.sin(math.radians(azimuth_deg)))


def _plot(axes: Any, places: Any, *form: str, **style: Any) -> None:
    axes.plot(np.real(places), np.imag(places), *form, **style)


def _located(target: Json, plane: Plane) -> Json:
    """A report's target with the fields of a place and its ellipse, as a track has them."""
    range_m = target["range_m"]
    bearing = Bearing.from_degrees(
        range_m, target["azimuth_deg"], target["azimuth_std_deg"], [], plane
    )
    return bearing.describe(range_m, target["range_std_m"]) | target


def _draw_estimate(axes: Any, estimate: Json, plane: Plane, colour: str, *, size: float) -> None:
    """A ring, the ellipse, and on a dotted arc the other places that the spacing allows."""
    place, correlation = _place(estimate), estimate["xy_correlation"]
    x = estimate["x_std_m"] * _TURN.real
    y = estimate["y_std_m"] * (correlation * _TURN.real + (1 - correlation**2) ** 0.5 * _TURN.imag)
    ellipse = place + _SIGMAS * (x + 1j * y)
    axes.fill(ellipse.real, ellipse.imag, facecolor=f"{colour}40", edgecolor=colour, lw=0.8)
    _plot(axes, place, "o", color=colour, ms=size, mfc="none")
    if aliases_deg := estimate.get("azimuth_aliases_deg"):
        all_deg = [estimate["azimuth_deg"], *aliases_deg]
        arc_deg = np.linspace(min(all_deg), max(all_deg), 60)
        arc, aliases = (
            [_at(plane, estimate["range_m"], each) for each in angles_deg]
            for angles_deg in (arc_deg, aliases_deg)
        )
        _plot(axes, arc, ":", color=colour, lw=0.8)
        _plot(axes, aliases, "D", color=colour, ms=0.7 * size, mfc="none")


def _draw_grid(axes: Any) -> None:
    """Frame what is drawn at equal scales, over circles of distance and spokes of azimuth."""
    from matplotlib.ticker import MaxNLocator

    box = axes.dataLim
    half_m = 0.6 * max(box.width, box.height, 1.0)
    middle = complex(box.x0 + box.x1, box.y0 + box.y1) / 2
    axes.set_xlim(middle.real - half_m, middle.real + half_m)
    bottom_m = max(middle.imag - half_m, box.y0 - 0.2 * half_m)
    axes.set_ylim(bottom_m, bottom_m + 2 * half_m)
    axes.set_aspect("equal")

    style = {"color": THEME["frame"], "lw": 0.7, "zorder": 0}
    for radius_m in MaxNLocator(7).tick_values(0, 3 * half_m)[1:]:
        _plot(axes, radius_m * _TURN[: len(_TURN) // 2 + 1], **style)
    for azimuth_deg in _SPOKES_DEG:
        _plot(axes, [0, _at(Plane(), 4 * half_m, azimuth_deg)], **style)
