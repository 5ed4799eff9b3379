"""Hands the radar's reports from the scheduler's threads to the program's own."""

import queue
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import pmt
from gnuradio import gr

from .. import _native
from ..tracking.micro_doppler import SlowTime

_REPORT = pmt.intern("report")
_MAP = pmt.intern("map")
_SLOW_TIME = pmt.intern("slow_time")
_MAX_REPORTS = 64
_MAX_DELIVERIES = 8
# A call into Python costs several times what a report does, so let a few of them gather. The
# scheduler can batch only by count, which would hold back a slow radar's reports and the last ones.
_GATHER_S = 0.01


class Delivery(NamedTuple):
    """Consecutive reports as JSON, their slow-time samples if wanted, and the newest map."""

    reports: list[str]
    map: tuple[dict[str, Any], npt.NDArray[np.float32]] | None
    slow_times: Sequence[SlowTime] = ()


class report_sink(gr.sync_block):
    """Input: the tagged byte stream of `radar(report_stream=True)`.

    The queue is short, so a slow reader holds the flowgraph back and no report is lost.
    """

    def __init__(self, *, maps: bool = False) -> None:
        super().__init__(name="report_sink", in_sig=[np.uint8], out_sig=None)
        self._wants_maps = maps
        self._deliveries: queue.Queue[Delivery | None] = queue.Queue(_MAX_DELIVERIES)

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        count = min(len(input_items[0]), _MAX_REPORTS)
        reports = [_native.to_json(tag.value) for tag in self._tags(count, _REPORT)]
        maps = self._tags(count, _MAP) if self._wants_maps else []
        newest_map = _native.unpack_map(maps[-1].value) if maps else None
        slow = [SlowTime.from_pmt(tag.value) for tag in self._tags(count, _SLOW_TIME)]
        self._deliveries.put(Delivery(reports, newest_map, slow))
        if count < _MAX_REPORTS:
            time.sleep(_GATHER_S)
        return count

    def _tags(self, count: int, key: Any) -> list[Any]:
        return list(self.get_tags_in_window(0, 0, count, key))

    def finish(self) -> None:
        """Mark the end, once the flowgraph has stopped."""
        self._deliveries.put(None)

    def take(self, *, timeout_s: float) -> Delivery | None:
        """The next delivery, an empty one if none came in time, or None after the last."""
        try:
            return self._deliveries.get(timeout=timeout_s)
        except queue.Empty:
            return Delivery([], None)
