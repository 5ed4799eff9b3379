"""The Qt range-velocity map, with its marks and its zoom."""

from collections import deque
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore

from ..wire.messages import Json, Levels
from .map_view import ColourScale, Points, edges, ring_radii, rings
from .theme import THEME, track_colour

_ERROR_BAR_SIGMAS = 2
_LEAST_BAR_PX = 8  # A shorter one would only blot its peak.
_TRAIL_STEP_S = 0.08
_TRACK_OVER_RING = 1.4


class MapCanvas(pg.GraphicsLayoutWidget):
    """A map with its colour bar, and detections and tracks over it.

    Dragging a box zooms, and a double click shows the whole map again.
    """

    pointed = QtCore.pyqtSignal(str)  # What is under the pointer; empty off the map.
    zoomed = QtCore.pyqtSignal(bool)

    def __init__(self, *, trail_s: float) -> None:
        super().__init__()
        self.setBackground(THEME["panel"])
        self._trail_s = trail_s
        self._scale = ColourScale()
        self._header: Json = {"range_step_m": 0.0, "velocity_step_mps": 0.0}
        self._tracks: dict[int, _TrackMark] = {}
        self._tracks_time_s = 0.0

        self._plot = self.addPlot(enableMenu=False)
        self._plot.hideButtons()
        self._plot.showGrid(x=True, y=True, alpha=0.25)
        self._view = self._plot.getViewBox()
        self._view.setBackgroundColor(THEME["levels"][0])
        self._view.setDefaultPadding(0)
        self._view.setMouseMode(self._view.RectMode)
        _style(self._plot.getAxis("bottom"), "Range (m)")
        _style(self._plot.getAxis("left"), "Velocity (m/s), + approaching")

        self._image = pg.ImageItem(axisOrder="row-major")
        self._plot.addItem(self._image)
        colours = pg.ColorMap(None, [pg.mkColor(name) for name in THEME["levels"]])
        self._bar = pg.ColorBarItem(values=(-40, 0), width=12, colorMap=colours, interactive=False)
        self._bar.setImageItem(self._image, insert_in=self._plot)
        for side in ("left", "top", "bottom"):
            self._bar.getAxis(side).setPen(THEME["frame"])
        _style(self._bar.getAxis("right"), "Power (dB)")
        self._bar.getAxis("right").setWidth(None)  # Fit the labels, whatever the font.

        self._error_bars = pg.ErrorBarItem(x=np.empty(0), y=np.empty(0), pen=THEME["detection"])
        self._rings = _cased_line(pg.mkPen(THEME["detection"]))
        for item in (self._error_bars, self._rings):
            item.setZValue(2)
            self._plot.addItem(item, ignoreBounds=True)
        self.scene().sigMouseMoved.connect(self._read_out)
        self._view.sigTransformChanged.connect(self._draw_marks)
        self._view.sigStateChanged.connect(self._tell_zoom)

    def show_map(self, header: Json, levels_db: Levels) -> None:
        """Draw a map in dB, and the detections in its header."""
        limits_db = self._scale.update(levels_db)
        if limits_db != tuple(self._bar.levels()):
            self._bar.setLevels(limits_db)
        self._image.setImage(levels_db, levels=limits_db)
        left, right, bottom, top = edges(header, levels_db)
        self._image.setRect(QtCore.QRectF(left, bottom, right - left, top - bottom))
        self._header = header
        self._draw_marks()

    def show_tracks(self, message: Json) -> None:
        """Draw a `tracks` message."""
        tracks = {int(track["id"]): track for track in message["tracks"]}
        restarted = message["time_s"] < self._tracks_time_s
        self._tracks_time_s = message["time_s"]
        for ended in [number for number in self._tracks if restarted or number not in tracks]:
            for item in self._tracks.pop(ended).items:
                self._plot.removeItem(item)
        for number, track in tracks.items():
            if number not in self._tracks:
                self._tracks[number] = _TrackMark(number, self._trail_s)
                for item in self._tracks[number].items:
                    self._plot.addItem(item, ignoreBounds=True)
            self._tracks[number].move(track, message["time_s"])
        self._draw_marks()

    def show_whole(self) -> None:
        """Undo the zoom."""
        self._view.enableAutoRange()

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self.show_whole()

    def leaveEvent(self, event: Any) -> None:
        super().leaveEvent(event)
        if self._image.image is not None:
            self.pointed.emit("")

    def _tell_zoom(self) -> None:
        self.zoomed.emit(not all(self._view.autoRangeEnabled()))

    def _draw_marks(self) -> None:
        """Their sizes depend on the zoom."""
        shown = self._view.viewRect()
        pixel = (
            shown.width() / max(self._view.width(), 1),
            shown.height() / max(self._view.height(), 1),
        )
        radii, targets = ring_radii(self._header, pixel), self._header.get("targets", [])
        self._rings.setData(*rings(targets, radii))
        x, y, x_std, y_std = (
            np.array([target.get(key) or 0.0 for target in targets])
            for key in ("range_m", "velocity_mps", "range_std_m", "velocity_std_mps")
        )
        width, height = 2 * _ERROR_BAR_SIGMAS * x_std, 2 * _ERROR_BAR_SIGMAS * y_std
        seen = np.maximum(width / pixel[0], height / pixel[1]) >= _LEAST_BAR_PX
        self._error_bars.setData(x=x[seen], y=y[seen], width=width[seen], height=height[seen])
        for mark in self._tracks.values():
            mark.draw(_TRACK_OVER_RING * radii)

    def _read_out(self, position: QtCore.QPointF) -> None:
        if self._image.image is None:
            return
        point, cell = self._view.mapSceneToView(position), self._image.mapFromScene(position)
        rows, cols = self._image.image.shape
        text = ""
        if self._view.viewRect().contains(point) and 0 <= cell.x() < cols and 0 <= cell.y() < rows:
            level_db = self._image.image[int(cell.y()), int(cell.x())]
            text = f"{point.x():.1f} m, {point.y():+.2f} m/s, {level_db:.1f} dB"
        self.pointed.emit(text)


class _TrackMark:
    """One track's trail, ring and number, and under the ring a bar as long as its object."""

    def __init__(self, number: int, trail_s: float) -> None:
        colour = track_colour(number)
        self._trail_s = trail_s
        self._past: deque[tuple[float, float, float]] = deque()
        self._track: Json = {}
        self._solid = pg.mkPen(colour, width=1.6)
        self._dashed = pg.mkPen(colour, width=1.6, style=QtCore.Qt.PenStyle.DotLine)
        self._trail = pg.PlotCurveItem(pen=self._solid, antialias=True, connect="finite")
        self._ring = _cased_line(self._solid)
        self._label = pg.TextItem(str(number), color=colour, anchor=(0, 0.85))
        self._length = pg.PlotCurveItem(pen=pg.mkPen(colour, width=4))
        self.items = (self._trail, self._length, self._ring, self._label)
        for item in self.items:
            item.setZValue(3)

    def move(self, track: Json, time_s: float) -> None:
        self._track = track
        if not self._past or time_s - self._past[-1][0] >= _TRAIL_STEP_S:
            self._past.append((time_s, track["range_m"], track["velocity_mps"]))
        while self._past and time_s - self._past[0][0] > self._trail_s:
            self._past.popleft()

    def draw(self, radii: Points) -> None:
        if not (track := self._track):
            return
        centre = np.array([track["range_m"], track["velocity_mps"]])
        trail = np.array(self._past, float).reshape(-1, 3)[:, 1:]
        trail[np.hypot(*((trail - centre) / radii).T) < 1] = np.nan  # It stops at the ring.
        self._trail.setData(*trail.T)
        pen = self._dashed if track.get("coasting") else self._solid
        self._ring.setData(*rings([track], radii), pen=pen)
        length_m = track.get("range_extent_m", 0.0)
        self._length.setVisible(bool(length_m))
        ends_m = centre[0] + length_m * np.array([-0.5, 0.5])
        self._length.setData(ends_m, np.full(2, centre[1] - radii[1]))
        self._label.setPos(*(centre + radii / 2**0.5))


def _cased_line(pen: Any) -> pg.PlotCurveItem:
    """A dark casing keeps it visible on a bright cell."""
    casing = pg.mkPen(THEME["levels"][0], width=3)
    return pg.PlotCurveItem(pen=pen, shadowPen=casing, antialias=True, connect="finite")


def _style(axis: pg.AxisItem, label: str) -> None:
    axis.enableAutoSIPrefix(False)
    axis.setPen(THEME["frame"])
    axis.setTextPen(THEME["muted"])
    axis.setLabel(label, color=THEME["muted"])
