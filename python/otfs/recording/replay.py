"""Runs recorded frames through the receiver on all cores, in order and in constant memory."""

import collections
import queue
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from .. import Window, _native
from ..sync.alignment import Stretch
from ..system.host import usable_cores
from ..tracking.micro_doppler import SlowTime
from .pairing import Pairing

# Enough work to hide Python's share, and little enough to stay in the cache.
_BATCH_SAMPLES = 1 << 17
_MAX_BATCH_FRAMES = 256
_MAX_WORKERS = 8


class Batch(NamedTuple):
    """What became of consecutive frames."""

    first_frame: int
    frames: int
    reports: list[str]  # One for each frame with no NaN or Inf.
    map: tuple[dict[str, Any], npt.NDArray[np.float32]] | None
    slow_times: list[SlowTime]


class _Worker:
    """A receiver and its buffers, for one thread at a time."""

    def __init__(self, window: Window, keywords: Mapping[str, Any], *, frames: int) -> None:
        self._receiver = _native.Receiver(window, **keywords)
        self._frame_len = window.frame.frame_len
        self._tx = np.empty((frames + 1) * self._frame_len, np.complex64)
        self._antennas = len(keywords.get("positions_m", ())) or 1
        self._rx = np.empty(self._antennas * frames * self._frame_len, np.complex64)

    def run(self, pairing: Pairing, part: Stretch, *, maps: bool) -> Batch:
        count = part.frames * self._frame_len
        before = self._frame_len if part.follows_frame else 0
        tx = pairing.tx.read(part.tx_start - before, self._tx[: before + count])
        rx = self._rx[: self._antennas * count]
        rows = rx.reshape(self._antennas, count) if self._antennas > 1 else rx
        rx = pairing.rx.read(part.rx_start, rows, part.correction)
        results = self._receiver.run(
            tx[before:],
            rx,
            first_frame=part.first_frame,
            offset_bins=part.offset_bins,
            previous_tx=tx[:before] if before else None,
            slow_time=maps,
        )
        reports = [report for report in results if report is not None]
        last_map = self._receiver.last_map() if maps and reports else None
        slow_times = [SlowTime.from_pmt(each) for each in self._receiver.slow_times]
        return Batch(part.first_frame, part.frames, reports, last_map, slow_times)


class Replay:
    """The receiver, set up for files. Raises ValueError at once for a bad keyword."""

    def __init__(self, window: Window, keywords: Mapping[str, Any]) -> None:
        self._window = window
        self._keywords = keywords
        self._frames = min(max(_BATCH_SAMPLES // window.frame.frame_len, 1), _MAX_BATCH_FRAMES)
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._idle.put(self._new_worker())

    def batches(self, pairing: Pairing, *, maps: bool) -> Generator[Batch, None, None]:
        """The results for every frame of `pairing`, with maps and slow time if wanted."""
        threads = min(usable_cores(), _MAX_WORKERS)
        pending: collections.deque[Future[Batch]] = collections.deque()
        pool = ThreadPoolExecutor(threads)
        try:
            for part in self._parts(pairing):
                pending.append(pool.submit(self._run, pairing, part, maps=maps))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _parts(self, pairing: Pairing) -> Iterator[Stretch]:
        frame_len = self._window.frame.frame_len
        for stretch in pairing.stretches:
            yield from stretch.split(self._frames, frame_len)

    def _run(self, pairing: Pairing, part: Stretch, *, maps: bool) -> Batch:
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            worker = self._new_worker()
        try:
            return worker.run(pairing, part, maps=maps)
        finally:
            self._idle.put(worker)

    def _new_worker(self) -> _Worker:
        return _Worker(self._window, self._keywords, frames=self._frames)
