"""The Qt sink block."""

from typing import Any

import pmt
from PyQt5 import QtCore, QtWidgets

from ..display.map_view import shrink
from ..display.map_widget import MapWidget
from ..wire.messages import Json, Levels
from .inbox import Inbox, document_of, map_of

MAX_TRAIL_S = 600
_REDRAW_MS = 40
_COMMAND = pmt.intern("command")


class qt_sink(Inbox):
    """Shows the live range-velocity map, with detections and tracks, and lists them.

    Message inputs: maps, tracks. Make it in the GUI thread, and put widget() in a layout.
    Message output: command. Connected to the radar's or the estimator's, it gives the widget
    buttons that choose their `map_view`.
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
        self.message_port_register_out(_COMMAND)
        self._widget.view_chosen.connect(self._ask_for_view)

    def widget(self) -> QtWidgets.QWidget:
        """The widget that shows the map."""
        return self._widget

    def _on_map(self, message: Any) -> None:
        self._new_map[:] = [shrink(*map_of(message))]

    def _on_tracks(self, message: Any) -> None:
        self._new_tracks[:] = [document_of("tracks", message)]

    def _ask_for_view(self, name: str) -> None:
        self.message_port_pub(_COMMAND, pmt.to_pmt({"map_view": name}))

    def _redraw(self) -> None:
        if self._new_map:
            listeners = self.to_basic_block().message_subscribers(_COMMAND)
            self._widget.offer_views(not pmt.is_null(listeners))
            self._widget.show_map(*self._new_map.pop())
        if self._new_tracks:
            self._widget.show_tracks(self._new_tracks.pop())
