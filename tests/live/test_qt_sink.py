"""The Qt sink, drawn off screen in a process of its own."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs

from support import live
from support.chance import QUIET_PFA


def observe():
    """Runs a radar into the sink twice, and prints where the window shows the target."""
    from PyQt5.QtCore import QEvent, QPointF, Qt
    from PyQt5.QtGui import QMouseEvent
    from PyQt5.QtWidgets import QApplication, QLabel, QPushButton, QTableWidget

    app = QApplication([])
    import pyqtgraph as pg  # After PyQt5, or it may choose another Qt.

    frame = otfs.Frame()
    source = otfs.grid_source(frame)
    throttle = blocks.throttle(gr.sizeof_gr_complex, 100 * frame.frame_len)
    channel = otfs.channel(frame, snr_db=0)
    radar, tracker = otfs.radar(otfs.Window(frame), pfa=QUIET_PFA), otfs.tracker(coast_s=0.01)
    sink = otfs.qt_sink(title="<b>plain</b>")
    top = gr.top_block()
    top.connect(source, otfs.modulator(frame), channel, throttle, (radar, 1))
    top.connect(source, (radar, 0))
    top.msg_connect(radar, "reports", tracker, "reports")
    top.msg_connect(radar, "maps", sink, "maps")
    top.msg_connect(tracker, "tracks", sink, "tracks")
    top.msg_connect(sink, "command", radar, "command")
    widget = sink.widget()
    widget.resize(900, 600)
    widget.show()
    canvas, table = widget.findChild(pg.GraphicsView), widget.findChild(QTableWidget)
    buttons = {button.text(): button for button in widget.findChildren(QPushButton)}

    def items(kind):
        return [item for item in canvas.scene().items() if isinstance(item, kind)]

    (plot,) = (item for item in items(pg.PlotItem) if not isinstance(item, pg.ColorBarItem))

    def centre(mask):
        rows, cols = np.nonzero(mask)
        points = [
            plot.vb.mapSceneToView(pg.Point(c + 0.5, r + 0.5))
            for r, c in zip(rows, cols, strict=True)
        ]
        return np.mean([(p.x(), p.y()) for p in points], axis=0).tolist()

    def rows():
        columns = range(table.columnCount())
        return [[table.item(row, col).text() for col in columns] for row in range(table.rowCount())]

    def marks_near(range_m):
        lines = [item.getData()[0] for item in items(pg.PlotCurveItem) if item.opts["shadowPen"]]
        ranges = [(np.nanmin(line) + np.nanmax(line)) / 2 for line in lines if len(line)]
        ranges += [float(row[1].split()[0]) for row in rows() if row[0].isdigit()]
        return len(ranges) == 3 and np.allclose(ranges, range_m, atol=1)  # Two rings and a row.

    def mouse(kind, *place):
        point = QPointF(canvas.mapFromScene(plot.vb.mapViewToScene(QPointF(*place))))
        button = Qt.NoButton if kind == QEvent.MouseMove else Qt.LeftButton
        held = Qt.NoButton if kind == QEvent.MouseButtonRelease else Qt.LeftButton
        on_screen = QPointF(canvas.mapToGlobal(point.toPoint()))
        event = QMouseEvent(kind, point, on_screen, button, held, Qt.NoModifier)
        time.sleep(0.02)  # pyqtgraph ignores moves that come faster than 100 a second.
        app.sendEvent(canvas.viewport(), event)

    def view():
        canvas.grab()  # The range follows when it is next drawn.
        return [*plot.vb.viewRange(), buttons["Whole map"].isVisible()]

    seen = []
    for range_m, velocity_mps in ((900, 46), (2700, -80)):
        channel.set_targets([otfs.Target(range_m=range_m, velocity_mps=velocity_mps)])
        top.start()
        for message in live.wrong_pmts():
            for port in ("maps", "tracks"):
                sink.to_basic_block()._post(pmt.intern(port), message)
        live.until(lambda at=range_m: marks_near(at), app.processEvents)
        top.stop()
        top.wait()
        app.processEvents()
        image = canvas.grab().toImage()
        green = pg.functions.ndarray_from_qimage(image)[:, :, 1].copy()
        green[:, 780:] = 0  # The colour bar.
        labels = [item.toPlainText() for item in items(pg.TextItem)]
        seen.append({"peak": centre(green > 0.85 * green.max()), "labels": labels, "rows": rows()})
    titles = [
        each.text() for each in widget.findChildren(QLabel) if each.textFormat() == Qt.PlainText
    ]

    views = [view()]
    mouse(QEvent.MouseButtonPress, 2400, -100)
    for step in (0.5, 1):
        mouse(QEvent.MouseMove, 2400 + 600 * step, -100 + 40 * step)
    mouse(QEvent.MouseButtonRelease, 3000, -60)
    views.append(view())
    mouse(QEvent.MouseButtonDblClick, 2700, -80)
    views.append(view())

    (picture,) = (item for item in items(pg.ImageItem) if item.getViewBox() is plot.vb)
    top.start()
    for name, is_shown in (("Residual", lambda db: db < -20), ("Restored", lambda db: db > -1)):
        assert buttons[name].isVisible()
        buttons[name].click()
        live.until(lambda is_shown=is_shown: is_shown(picture.image.max()), app.processEvents)
    top.stop()
    top.wait()
    shown = {"seen": seen, "dropped": sink.messages_dropped(), "titles": titles, "views": views}
    print(json.dumps(shown))


def test_draws_lists_and_zooms_a_track_through_a_restart_and_wrong_messages():
    tests = Path(__file__).parents[1]
    path = os.pathsep.join([str(tests), os.environ.get("PYTHONPATH", "")])
    result = subprocess.run(
        [sys.executable, __file__],
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen", "PYTHONPATH": path},
        capture_output=True,
        text=True,
        timeout=3 * live.TIMEOUT_S,
    )
    assert (result.returncode, "Traceback" in result.stderr) == (0, False), result.stderr
    shown = json.loads(result.stdout.splitlines()[-1])
    for seen, (range_m, velocity_mps) in zip(shown["seen"], ((900, 46), (2700, -80)), strict=True):
        assert seen["peak"][0] == pytest.approx(range_m, abs=15)
        assert seen["peak"][1] == pytest.approx(velocity_mps, abs=2)
    assert [seen["labels"] for seen in shown["seen"]] == [["1"], ["2"]]
    assert shown["dropped"] == 4 * len(live.wrong_pmts())
    assert "<b>plain</b>" in shown["titles"]
    for seen, number, velocity_mps in zip(shown["seen"], "12", (46, -80), strict=True):
        ((track, _, velocity, _),) = seen["rows"]
        value, std = velocity.split(" ± ")
        assert track == number and float(value) == pytest.approx(velocity_mps, abs=0.5)
        assert len(value.partition(".")[2]) == len(std.partition(".")[2])
    whole, zoomed, again = shown["views"]
    assert zoomed == [pytest.approx([2400, 3000], abs=20), pytest.approx([-100, -60], abs=2), True]
    assert again == whole and whole[0][1] > 3800 and not whole[2]


def test_says_when_there_is_no_application():
    with pytest.raises(RuntimeError, match="QApplication"):
        otfs.qt_sink()


if __name__ == "__main__":
    observe()
