"""The Qt sink block."""

from typing import Any

from PyQt5 import QtCore, QtWidgets

from ..display.map_view import shrink
from ..display.map_widget import MapWidget
from ..wire.messages import Json, Levels
from .inbox import Inbox, document_of, map_of

MAX_TRAIL_S = 600
_REDRAW_MS = 40


class qt_sink(Inbox):
    """Shows the live range-velocity map, with detections and tracks.

    Message inputs: maps, tracks. Make it in the GUI thread, and put widget() in a layout.
    title: the text over the map. trail_s: how much of each track's past is drawn.
    """

    def __init__(self, *, title: str = "Range-velocity map", trail_s: float = 10.0) -> None:
        if not 0 <= trail_s <= MAX_TRAIL_S:
            raise ValueError(f"trail_s must be from 0 to {MAX_TRAIL_S}, not {trail_s}")
        if QtWidgets.QApplication.instance() is None:
            raise RuntimeError(
                "qt_sink needs a QApplication: in GRC, set Generate Options to QT GUI"
            )
        super().__init__("otfs_qt_sink")
        # Only the newest of each waits for the GUI thread, so a busy window holds nothing up.
        self._new_map: list[tuple[Json, Levels]] = []
        self._new_tracks: list[Json] = []
        self._widget = MapWidget(title=title, trail_s=trail_s)
        timer = QtCore.QTimer(self._widget)
        timer.timeout.connect(self._redraw)
        timer.start(_REDRAW_MS)
        self._listen("maps", self._on_map)
        self._listen("tracks", self._on_tracks)

    def widget(self) -> QtWidgets.QWidget:
        """The widget that shows the map."""
        return self._widget

    def _on_map(self, message: Any) -> None:
        self._new_map[:] = [shrink(*map_of(message))]

    def _on_tracks(self, message: Any) -> None:
        self._new_tracks[:] = [document_of("tracks", message)]

    def _redraw(self) -> None:
        if self._new_map:
            self._widget.show_map(*self._new_map.pop())
        if self._new_tracks:
            self._widget.show_tracks(self._new_tracks.pop())
