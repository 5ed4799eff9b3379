"""Runs recorded frames through the receiver on all cores, in order and in constant memory."""

import collections
import queue
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from .. import Window, _native
from ..sync.batches import Batch, Batcher, BatchReader, count_frames
from ..system.host import usable_cores
from ..tracking.micro_doppler import SlowTime
from .pairing import Pairing

# Enough work to hide Python's share, and little enough to stay in the cache.
_BATCH_SAMPLES = 1 << 17
_MAX_BATCH_FRAMES = 256
_MAX_WORKERS = 8


class Result(NamedTuple):
    """What became of consecutive frames."""

    first_frame: int
    frames: int
    frames_dropped: int  # Since the last result, because a gap cut their group short.
    reports: list[str]  # One for each group of frames with no NaN or Inf.
    map: tuple[dict[str, Any], npt.NDArray[np.float32]] | None
    slow_times: list[SlowTime]


class _Worker:
    """A receiver and its buffers, for one thread at a time."""

    def __init__(self, window: Window, keywords: Mapping[str, Any]) -> None:
        self._receiver = _native.Receiver(window, **keywords)
        self._reader = BatchReader(window.frame)

    def run(self, pairing: Pairing, batch: Batch, dropped: int, *, maps: bool) -> Result:
        signals = self._reader.read(batch, pairing.tx, pairing.rx)
        reports = [each for each in self._receiver.run(**signals, slow_time=maps) if each]
        last_map = self._receiver.last_map() if maps and reports else None
        slow_times = [SlowTime.from_pmt(each) for each in self._receiver.slow_times]
        frames = batch[0].first_frame, count_frames(batch), dropped
        return Result(*frames, reports, last_map, slow_times)


class Replay:
    """The receiver, set up for files. Raises ValueError at once for a bad keyword."""

    def __init__(self, window: Window, keywords: Mapping[str, Any]) -> None:
        self._window = window
        self._keywords = keywords
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._idle.put(self._new_worker())

    def batches(self, pairing: Pairing, *, maps: bool) -> Generator[Result, None, None]:
        """The results for every frame of `pairing`, with maps and slow time if wanted."""
        threads = min(usable_cores(), _MAX_WORKERS)
        pending: collections.deque[Future[Result]] = collections.deque()
        pool = ThreadPoolExecutor(threads)
        try:
            for batch, dropped in self._batches(pairing):
                pending.append(pool.submit(self._run, pairing, batch, dropped, maps=maps))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _batches(self, pairing: Pairing) -> Iterator[tuple[Batch, int]]:
        """Each with the number of frames that were dropped just before it."""
        frame, counted = self._window.frame, 0
        batcher = Batcher(
            frame,
            integrate_frames=self._keywords.get("integrate_frames", 1),
            samples=min(_BATCH_SAMPLES, _MAX_BATCH_FRAMES * frame.frame_len),
        )
        for batch in batcher.add(pairing.stretches):
            yield batch, batcher.frames_dropped - counted
            counted = batcher.frames_dropped

    def _run(self, pairing: Pairing, batch: Batch, dropped: int, *, maps: bool) -> Result:
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            worker = self._new_worker()
        try:
            return worker.run(pairing, batch, dropped, maps=maps)
        finally:
            self._idle.put(worker)

    def _new_worker(self) -> _Worker:
        return _Worker(self._window, self._keywords)
