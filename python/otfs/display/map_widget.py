"""The Qt sink's widget: a map over the list of its estimates, in the dashboard's colours."""

from PyQt5 import QtCore, QtGui, QtWidgets

from ..wire.messages import Json, Levels
from .listing import tabulate
from .map_canvas import MapCanvas
from .theme import THEME, track_colour

_LIST_MS = 200  # Digits that change faster cannot be read.
_MAX_LISTED = 100
_VISIBLE_ROWS = 4
_ROOMY_WINDOW_PX = 900, 700
_RIGHT = (
    QtCore.Qt.Alignment(QtCore.Qt.AlignmentFlag.AlignRight) | QtCore.Qt.AlignmentFlag.AlignVCenter
)
_VIEWS = {
    "correlation": "The matched filter's output, with each echo's sidelobes",
    "residual": "What is left once the fitted echoes are subtracted",
    "restored": "The fitted targets, without sidelobes, over that residual",
}
_STYLE = """
QWidget {{ background: {panel}; color: {text}; }}
QLabel#note {{ color: {muted}; }}
QTableWidget {{ border: none; }}
QHeaderView::section {{
    background: {panel}; color: {muted}; border: none; border-bottom: 1px solid {frame};
    padding: 2px 4px;
}}
QPushButton {{ border: 1px solid {frame}; border-radius: 3px; padding: 2px 8px; }}
QPushButton:checked {{ background: {frame}; }}
""".format_map(THEME)


class MapWidget(QtWidgets.QFrame):
    """A heading, the map, and a list of tracks or else detections. GUI thread only."""

    view_chosen = QtCore.pyqtSignal(str)

    def __init__(self, *, title: str, trail_s: float) -> None:
        super().__init__()
        self.setStyleSheet(_STYLE)
        self.setMinimumSize(480, 400)
        policy = self.sizePolicy()
        policy.setVerticalStretch(1)  # The map, not the sliders beside it, takes the spare room.
        self.setSizePolicy(policy)
        self._detections: list[Json] | None = None
        self._tracks: list[Json] | None = None
        self._canvas = MapCanvas(trail_s=trail_s)
        self._list = _EstimateList()

        name = QtWidgets.QLabel(title)
        name.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        name.setStyleSheet("font-weight: bold")
        self._note = QtWidgets.QLabel("Waiting for data")
        self._note.setObjectName("note")
        self._note.setAlignment(_RIGHT)
        # The read-out changes its length all the time, and must not resize the window.
        self._note.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
        whole = QtWidgets.QPushButton("Whole map")
        whole.hide()
        whole.clicked.connect(self._canvas.show_whole)
        self._canvas.zoomed.connect(whole.setVisible)
        self._canvas.pointed.connect(self._show_note)

        heading = QtWidgets.QWidget()
        heading.setFixedHeight(whole.sizeHint().height() + 4)
        row = QtWidgets.QHBoxLayout(heading)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(name)
        row.addWidget(self._note, 1)
        row.addWidget(whole)
        self._views = [self._add_view_button(row, *view) for view in _VIEWS.items()]
        panes = QtWidgets.QSplitter(QtCore.Qt.Orientation.Vertical)
        panes.addWidget(self._canvas)
        panes.addWidget(self._list)
        panes.setStretchFactor(0, 1)
        column = QtWidgets.QVBoxLayout(self)
        column.setSpacing(0)
        column.addWidget(heading)
        column.addWidget(panes)

        timer = QtCore.QTimer(self)
        timer.timeout.connect(self._fill_list)
        timer.start(_LIST_MS)

    def showEvent(self, event: QtGui.QShowEvent | None) -> None:
        if event and not event.spontaneous():
            QtCore.QTimer.singleShot(0, self._make_room)  # Once the layout has settled.

    def _make_room(self) -> None:
        """GRC's first window is too small for any map, whatever size its widgets ask for."""
        if (window := self.window()) and self.height() <= self.minimumHeight():
            window.resize(window.size().expandedTo(QtCore.QSize(*_ROOMY_WINDOW_PX)))

    def offer_views(self, offered: bool) -> None:
        """Show or hide the buttons that choose the map's view."""
        for button in self._views:
            button.setVisible(offered)

    def show_map(self, header: Json, levels_db: Levels) -> None:
        """Draw a map in dB, and the detections in its header."""
        if self._detections is None:
            self._show_note("")
        self._detections = header.get("targets", [])
        self._canvas.show_map(header, levels_db)

    def show_tracks(self, message: Json) -> None:
        """Draw a `tracks` message."""
        self._tracks = message["tracks"]
        self._canvas.show_tracks(message)

    def _add_view_button(self, row: QtWidgets.QLayout, name: str, tip: str) -> QtWidgets.QWidget:
        # None is checked at first, since a map does not say which view it is.
        button = QtWidgets.QPushButton(name.capitalize())
        button.setToolTip(tip)
        button.setCheckable(True)
        button.setAutoExclusive(True)
        button.clicked.connect(lambda: self.view_chosen.emit(name))
        row.addWidget(button)
        button.hide()
        return button

    def _show_note(self, readout: str) -> None:
        self._note.setText(readout or "Drag to zoom")

    def _fill_list(self) -> None:
        self._list.fill((self._tracks or self._detections or [])[:_MAX_LISTED])


class _EstimateList(QtWidgets.QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setShowGrid(False)
        self.setEditTriggers(self.NoEditTriggers)
        self.setSelectionMode(self.NoSelection)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.horizontalHeader().setSectionResizeMode(QtWidgets.QHeaderView.Stretch)
        self.horizontalHeader().setDefaultAlignment(_RIGHT)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.fill([])

    def sizeHint(self) -> QtCore.QSize:
        row_px = self.verticalHeader().defaultSectionSize()
        return QtCore.QSize(0, (_VISIBLE_ROWS + 1) * row_px + 4)

    def fill(self, estimates: list[Json]) -> None:
        headings, rows = tabulate(estimates)
        self.setColumnCount(1 + len(headings))
        self.setHorizontalHeaderLabels(["Track", *headings])
        self.horizontalHeader().setSectionResizeMode(0, QtWidgets.QHeaderView.ResizeToContents)
        self.setColumnHidden(0, not any("id" in each for each in estimates))
        self.setRowCount(len(rows))
        for row, (each, texts) in enumerate(zip(estimates, rows, strict=True)):
            for column, text in enumerate([str(each.get("id", "–")), *texts]):
                item = QtWidgets.QTableWidgetItem(text)
                item.setTextAlignment(int(_RIGHT))
                if column == 0 and isinstance(each.get("id"), int):
                    item.setForeground(QtGui.QColor(track_colour(each["id"])))
                self.setItem(row, column, item)
