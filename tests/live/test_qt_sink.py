"""The Qt sink, drawn off screen in a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs

from support import live
from support.chance import QUIET_PFA


def observe():
    """Runs a radar into the sink twice, and prints where the window shows the target."""
    from PyQt5.QtWidgets import QApplication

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
    widget = sink.widget()
    widget.resize(900, 600)
    widget.show()

    def items(kind):
        return [item for item in widget.scene().items() if isinstance(item, kind)]

    def centre(mask):
        rows, cols = np.nonzero(mask)
        (plot,) = (item for item in items(pg.PlotItem) if not isinstance(item, pg.ColorBarItem))
        points = [
            plot.vb.mapSceneToView(pg.Point(c + 0.5, r + 0.5))
            for r, c in zip(rows, cols, strict=True)
        ]
        return np.mean([(p.x(), p.y()) for p in points], axis=0).tolist()

    def marks_near(range_m):
        ranges = [x for item in items(pg.ScatterPlotItem) for x in item.getData()[0]]
        return items(pg.TextItem) and ranges and np.allclose(ranges, range_m, atol=1)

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
        image = widget.grab().toImage()
        green = pg.functions.ndarray_from_qimage(image)[:, :, 1].copy()
        green[:40] = green[:, 800:] = 0  # The title and the colour bar.
        labels = [item.toPlainText() for item in items(pg.TextItem)]
        seen.append({"peak": centre(green > 0.85 * green.max()), "labels": labels})
    titles = [item.item.toPlainText() for item in items(pg.LabelItem)]
    print(json.dumps({"seen": seen, "dropped": sink.messages_dropped(), "titles": titles}))


def test_draws_the_target_and_its_track_through_a_restart_and_wrong_messages():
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


def test_says_when_there_is_no_application():
    with pytest.raises(RuntimeError, match="QApplication"):
        otfs.qt_sink()


if __name__ == "__main__":
    observe()
