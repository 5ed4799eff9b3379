"""The Qt range-velocity map, in the dashboard's colours and units."""

import html
import json
from collections import deque
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore

from ..wire.messages import Json, Levels
from .map_view import ColourScale

_THEME = json.loads((Path(__file__).parents[1] / "dashboard/static/theme.json").read_text())
_ERROR_BAR_SIGMAS = 2
_TRAIL_STEP_S = 0.08
_DETECTION_PX, _SCATTERER_PX = 12, 4
_HOLLOW = pg.mkBrush(None)


class MapWidget(pg.GraphicsLayoutWidget):
    """A map with colour bar and read-out, and detections and tracks over it. GUI thread only."""

    def __init__(self, *, title: str, trail_s: float) -> None:
        super().__init__()
        self.setBackground(_THEME["panel"])
        self.setMinimumSize(480, 320)
        policy = self.sizePolicy()
        policy.setVerticalStretch(1)  # The map, not the sliders beside it, takes the spare room.
        self.setSizePolicy(policy)
        self._trail_s = trail_s
        self._scale = ColourScale()
        self._extent = QtCore.QRectF()
        self._tracks: dict[int, _TrackMark] = {}
        self._tracks_time_s = 0.0

        heading = self.addLayout(row=0, col=0)
        heading.setFixedHeight(24)
        heading.setContentsMargins(0, 0, 0, 0)
        heading.addLabel(html.escape(title), color=_THEME["text"], bold=True, justify="left")
        self._readout = heading.addLabel("Waiting for data", color=_THEME["muted"], justify="right")
        self._plot = self.addPlot(row=1, col=0, enableMenu=False)
        self._plot.getViewBox().setBackgroundColor(_THEME["levels"][0])
        self._plot.getViewBox().setDefaultPadding(0)
        self._plot.showGrid(x=True, y=True, alpha=0.25)
        _style(self._plot.getAxis("bottom"), "Range (m)")
        _style(self._plot.getAxis("left"), "Velocity (m/s), + approaching")

        self._image = pg.ImageItem(axisOrder="row-major")
        self._plot.addItem(self._image)
        colours = pg.ColorMap(None, [pg.mkColor(name) for name in _THEME["levels"]])
        self._bar = pg.ColorBarItem(values=(-40, 0), width=12, colorMap=colours, interactive=False)
        self._bar.setImageItem(self._image, insert_in=self._plot)
        for side in ("left", "top", "bottom"):
            self._bar.getAxis(side).setPen(_THEME["frame"])
        _style(self._bar.getAxis("right"), "Power (dB)")
        self._bar.getAxis("right").setWidth(None)  # Fit the labels, whatever the font.

        self._error_bars = pg.ErrorBarItem(x=np.empty(0), y=np.empty(0), pen=_THEME["detection"])
        self._detections = pg.ScatterPlotItem(pen=_THEME["detection"], brush=_HOLLOW)
        # A dark casing keeps the white ring visible on a bright cell.
        casing = pg.mkPen(_THEME["levels"][0], width=3)
        self._casings = pg.ScatterPlotItem(pen=casing, brush=_HOLLOW)
        for item in (self._casings, self._error_bars, self._detections):
            item.setZValue(2)
            self._plot.addItem(item, ignoreBounds=True)
        self.scene().sigMouseMoved.connect(self._read_out)

    def show_map(self, header: Json, levels_db: Levels) -> None:
        """Draw a map in dB, and the detections in its header."""
        if self._image.image is None:
            self._readout.setText("")
        limits_db = self._scale.update(levels_db)
        if limits_db != tuple(self._bar.levels()):
            self._bar.setLevels(limits_db)
        self._image.setImage(levels_db, levels=limits_db)
        step_m, step_mps = header["range_step_m"], header["velocity_step_mps"]
        self._extent = QtCore.QRectF(
            header["range_start_m"] - step_m / 2,
            header["velocity_start_mps"] - step_mps / 2,
            step_m * levels_db.shape[1],
            step_mps * levels_db.shape[0],
        )
        self._image.setRect(self._extent)
        x, y, x_std, y_std = (
            np.array([target.get(key) or 0.0 for target in header.get("targets", [])])
            for key in ("range_m", "velocity_mps", "range_std_m", "velocity_std_mps")
        )
        # Objects come first: beside their tracks, scatterers are only dots.
        has_bodies = any(mark.is_body for mark in self._tracks.values())
        for item in (self._casings, self._detections):
            item.setData(x=x, y=y, size=_SCATTERER_PX if has_bodies else _DETECTION_PX)
        across = 2 * _ERROR_BAR_SIGMAS
        self._error_bars.setData(x=x, y=y, width=across * x_std, height=across * y_std)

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

    def _read_out(self, position: QtCore.QPointF) -> None:
        if self._image.image is None:
            return
        point = self._plot.getViewBox().mapSceneToView(position)
        cell = self._image.mapFromScene(position)
        rows, cols = self._image.image.shape
        text = ""
        if 0 <= cell.x() < cols and 0 <= cell.y() < rows:
            level_db = self._image.image[int(cell.y()), int(cell.x())]
            text = f"{point.x():.1f} m, {point.y():+.2f} m/s, {level_db:.1f} dB"
        self._readout.setText(text)


class _TrackMark:
    """One track's trail, ring and number, and a bar as long as its object."""

    def __init__(self, number: int, trail_s: float) -> None:
        colour = _THEME["tracks"][(number - 1) % len(_THEME["tracks"])]
        self._trail_s = trail_s
        self._past: deque[tuple[float, float, float]] = deque()
        self._solid = pg.mkPen(colour, width=1.6)
        self._dashed = pg.mkPen(colour, width=1.6, style=QtCore.Qt.PenStyle.DotLine)
        self._trail = pg.PlotCurveItem(pen=self._solid, antialias=True)
        self._ring = pg.ScatterPlotItem(size=22, brush=_HOLLOW)
        self._label = pg.TextItem(str(number), color=colour, anchor=(-0.4, 1.2))
        self._length = pg.PlotCurveItem(pen=pg.mkPen(colour, width=4))
        self.items = (self._trail, self._length, self._ring, self._label)
        for item in self.items:
            item.setZValue(3)
        self.is_body = False

    def move(self, track: Json, time_s: float) -> None:
        now = (time_s, track["range_m"], track["velocity_mps"])
        if not self._past or time_s - self._past[-1][0] >= _TRAIL_STEP_S:
            self._past.append(now)
        while self._past and time_s - self._past[0][0] > self._trail_s:
            self._past.popleft()
        _, x, y = np.array([*self._past, now]).T
        self._trail.setData(x=x, y=y)
        pen = self._dashed if track.get("coasting") else self._solid
        self._ring.setData(x=x[-1:], y=y[-1:], pen=pen)
        length_m = track.get("range_extent_m", 0.0)
        self.is_body = bool(length_m or track.get("velocity_extent_mps"))
        self._length.setVisible(self.is_body)
        self._length.setData(x=x[-1] + length_m * np.array([-0.5, 0.5]), y=y[[-1, -1]])
        self._label.setPos(x[-1], y[-1])


def _style(axis: pg.AxisItem, label: str) -> None:
    axis.enableAutoSIPrefix(False)
    axis.setPen(_THEME["frame"])
    axis.setTextPen(_THEME["muted"])
    axis.setLabel(label, color=_THEME["muted"])
