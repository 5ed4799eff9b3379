"""The time from a frame's last sample to its report, with frames arriving at real time."""

import time
from typing import Any

import numpy as np
from gnuradio import gr

from .. import Window
from ..arrays.signals import Samples
from ..blocks.radar import radar
from .chains import PAPER
from .signals import echoes, player
from .timing import Flowgraph


class _paced_source(gr.sync_block):
    def __init__(self, received: Samples, frames: int) -> None:
        super().__init__("paced_source", in_sig=None, out_sig=[np.complex64])
        self.set_output_multiple(PAPER.frame_len)
        self._received = received.reshape(-1, PAPER.frame_len)
        self._frames = frames
        self.due_s: list[float] = []

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        index = len(self.due_s)
        if index == self._frames:
            return int(gr.WORK_DONE)
        # Counting from when a frame is due, not from when it is written, includes any backlog.
        self.due_s.append(self.due_s[-1] + PAPER.duration_s if index else time.perf_counter())
        time.sleep(max(self.due_s[-1] - time.perf_counter(), 0))
        output_items[0][: PAPER.frame_len] = self._received[index % len(self._received)]
        return int(PAPER.frame_len)


class _stopwatch(gr.sync_block):
    def __init__(self) -> None:
        super().__init__("stopwatch", in_sig=[np.uint8], out_sig=None)
        self.seen_s: list[float] = []

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        self.seen_s += [time.perf_counter()] * len(input_items[0])
        return len(input_items[0])


def latency_ms(*, duration_s: float) -> dict[str, float]:
    """The median and the 99th percentile for the default receiver."""
    loop, top = echoes(PAPER), Flowgraph()
    source, sink = _paced_source(loop.received, round(duration_s / PAPER.duration_s)), _stopwatch()
    block = radar(Window(PAPER), report_stream=True)
    top.connect(player(loop.grids), block, sink)
    top.connect(source, (block, 1))
    top.run()
    median, worst = np.percentile(np.subtract(sink.seen_s, source.due_s) * 1e3, [50, 99])
    return {"median_ms": float(median), "p99_ms": float(worst)}
