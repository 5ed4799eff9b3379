"""The frame synchroniser that radios, files and arrays share.

It decides where each transmitted frame lies in the received stream. Its callers read the samples,
so a file's frames can be filtered and processed on all cores.

    ACQUIRING → SEARCHING → LOCKED ⇄ HOLDOVER
      ↑  ↑─not found─┘                  │
      └─────────────────────────────────┘ the direct path stays away, or the radio is retuned

A given offset starts in LOCKED and never searches. The end of either stream leads to FINISHED.
"""

import enum
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Literal, NamedTuple

from .._native import Frame
from ..radio.pulse import Samples
from .latency import integration_len, max_latency
from .search import DirectPath, search, silent_frames
from .streams import FrameReader
from .timing import Correction

Offset = float | Literal["auto"]

_ALL_FRAMES = 1 << 62


class State(enum.Enum):
    """What the synchroniser knows of the offset."""

    ACQUIRING = enum.auto()  # Unknown; waiting for a search window's worth of both streams.
    SEARCHING = enum.auto()  # Unknown; a window is being correlated.
    LOCKED = enum.auto()  # Known; frames are given out.
    HOLDOVER = enum.auto()  # The direct path has dropped out; the last offset is kept for a while.
    FINISHED = enum.auto()  # No more frames will come.


class Stretch(NamedTuple):
    """Consecutive frames that both streams hold whole, from `tx_start` and `rx_start` on."""

    first_frame: int
    frames: int
    tx_start: int
    rx_start: float
    offset_bins: float  # The delay of range zero after `rx_start`: what rounding left over.
    follows_frame: bool  # Whether the frame sent just before lies before `tx_start`.
    correction: Correction | None = None  # For the received read. Only single frames have one.

    def split(self, max_frames: int, frame_len: int) -> Iterator["Stretch"]:
        """The same frames in parts of at most `max_frames`."""
        for done in range(0, self.frames, max_frames):
            yield self._replace(
                first_frame=self.first_frame + done,
                frames=min(max_frames, self.frames - done),
                tx_start=self.tx_start + done * frame_len,
                rx_start=self.rx_start + done * frame_len,
                follows_frame=self.follows_frame or done > 0,
            )


class _Outcome(NamedTuple):
    direct_path: DirectPath | None  # Its lag is the offset.
    next_window: int  # The frame at which to search again.
    is_last: bool


def check_offset(offset_samples: Any, *, limit: int = 1 << 48) -> None:
    """Raise ValueError unless this is "auto" or a number within ±`limit`."""
    try:
        if isinstance(offset_samples, str):
            is_valid = offset_samples == "auto"
        else:
            is_valid = math.fabs(offset_samples) <= limit
    except (TypeError, OverflowError):
        is_valid = False
    if not is_valid:
        raise ValueError(
            f'offset_samples must be "auto" or a number up to {limit}, not {offset_samples!r}'
        )


def window_frames(frame: Frame) -> int:
    """How many transmitted frames one search correlates."""
    return int(-(-integration_len(frame) // frame.frame_len))


class Alignment:
    """Gives the stretches of frames that are whole in two streams, as the streams grow.

    backlog_frames: how many frames may wait for the offset to be found. Older ones are passed over.
    retry_frames: the pause after a search that found nothing.
    in_background: search on another thread, so that `advance` never blocks.
    on_search: called with each search's result.
    """

    def __init__(
        self,
        frame: Frame,
        sent: FrameReader,
        received: FrameReader,
        *,
        offset_samples: Offset,
        backlog_frames: int = _ALL_FRAMES,
        retry_frames: int = 0,
        in_background: bool = False,
        on_search: Callable[[DirectPath | None], None] = lambda _: None,
    ) -> None:
        check_offset(offset_samples)
        self._frame = frame
        self._frame_len: int = frame.frame_len
        self.sent, self.received = sent, received
        self._backlog_frames, self._retry_frames = backlog_frames, retry_frames
        self._in_background = in_background
        self._on_search = on_search
        self._window_frames = window_frames(frame)
        self.is_auto = isinstance(offset_samples, str)

        self.state = State.ACQUIRING if self.is_auto else State.LOCKED
        self.offset_samples = None if self.is_auto else float(offset_samples)  # The last known.
        self.next_frame = 0  # All before it were given out or passed over.
        self._window_start = 0  # ACQUIRING: the first frame of the next search.
        self._lags = (0.0, float(max_latency(frame)))  # ACQUIRING: the offsets to search.
        self._outcome: Future[_Outcome] = Future()  # SEARCHING: its result to come.
        self._holdover_end = 0  # HOLDOVER: the frame at which it runs out.

    @property
    def oldest_needed(self) -> float:
        """The earliest received position that a frame or a search may still read."""
        earliest = (self.offset_samples or 0.0) - max_latency(self._frame) * self.is_auto
        return self.next_frame * self._frame_len + earliest - 1

    def advance(self, max_frames: int = _ALL_FRAMES) -> Stretch | None:
        """The next stretch, or None if there is none until more input or a search result comes."""
        while True:
            match self.state:
                case State.ACQUIRING if self._has_window():
                    self._start_search()
                case State.SEARCHING if self._outcome.done():
                    self._end_search(self._outcome.result())
                case State.LOCKED | State.HOLDOVER:
                    return self._next_stretch(max_frames)
                case _:
                    return None

    def stretches(self) -> Iterator[Stretch]:
        """All that `advance` can give now."""
        while stretch := self.advance():
            yield stretch

    def skip_to(self, number: int) -> None:
        """Pass over the frames before `number`."""
        self.next_frame = max(self.next_frame, number)
        self._window_start = max(self._window_start, number)

    def confirm(self) -> None:
        """Say that the last frame given out had its direct path in place."""
        self.state = State.LOCKED

    def hold_over(self, frames: int) -> bool:
        """Say that its direct path was missing. False once that has lasted `frames` more frames."""
        if self.state is State.LOCKED:
            self.state, self._holdover_end = State.HOLDOVER, self.next_frame + frames
        return self.next_frame < self._holdover_end

    def reacquire(self, *, may_be_early: bool) -> None:
        """Search again, round the last offset. `may_be_early` admits offsets under zero."""
        if self.state is State.FINISHED:
            return
        self.state = State.ACQUIRING if self.is_auto else State.LOCKED
        self._window_start = self.next_frame
        centre, reach = self.offset_samples or 0.0, max_latency(self._frame)
        self._lags = (centre - reach if may_be_early else max(centre - reach, 0.0), centre + reach)

    def _next_stretch(self, max_frames: int) -> Stretch | None:
        assert self.offset_samples is not None
        while True:
            sent, _ = self.sent.whole_frames(self.next_frame, 0)
            heard, shift = self.received.whole_frames(sent.start, self.offset_samples)
            first = self.next_frame = heard.start
            if (not sent and self.sent.is_complete) or (not heard and self.received.is_complete):
                self.state = State.FINISHED
            if not (sent and heard):
                return None
            if first in sent:
                break
        self.next_frame = min(sent.stop, heard.stop, first + max_frames)
        follows = first > 0 and first - 1 in self.sent.whole_frames(first - 1, 0)[0]
        start, count = first * self._frame_len, self.next_frame - first
        return Stretch(first, count, start, start + shift, self.offset_samples - shift, follows)

    def _has_window(self) -> bool:
        stop = (self._window_start + self._window_frames) * self._frame_len
        return self.sent.is_ready(stop) and self.received.is_ready(stop + self._lags[1] + 2)

    def _start_search(self) -> None:
        (min_lag, max_lag), frame_len = self._lags, self._frame_len
        available = min(
            math.floor(self.sent.end / frame_len),
            math.ceil((self.received.end - min_lag) / frame_len),
        )
        if available <= self.next_frame:
            self.state = State.FINISHED
            return
        # A short window cannot tell a slow target from a static one, so the last reaches back.
        first = max(min(self._window_start, available - self._window_frames), self.next_frame)
        is_last = available < self._window_start + self._window_frames

        start, length = first * frame_len, integration_len(self._frame)
        rx_start = self.received.nearest_sample(start + min_lag, ticks_at=start + length / 2)
        lags = max(math.ceil(max_lag - min_lag), 1)
        tx = self.sent.copy_input(start, min(length, math.ceil(self.sent.end - start)))
        rx_len = min(length + lags, max(math.ceil(self.received.end - rx_start), 1))
        rx = self.received.copy_input(rx_start, rx_len)

        def run() -> _Outcome:
            sent, received = self.sent.decimate(tx), self.received.decimate(rx)
            found, step = self._search_window(sent, received, lags=lags, is_last=is_last)
            found = found._replace(lag=found.lag + (rx_start - start)) if found else None
            return _Outcome(found, first + step, is_last)

        self.state = State.SEARCHING
        if self._in_background:
            worker = ThreadPoolExecutor(1, "otfs_search")
            self._outcome = worker.submit(run)
            worker.shutdown(wait=False)
        else:
            self._end_search(run())

    def _search_window(
        self, tx: Samples, rx: Samples, *, lags: int, is_last: bool
    ) -> tuple[DirectPath | None, int]:
        """The direct path, and by how many frames the window moves on if there is none."""
        silent = silent_frames(self._frame, tx, rx, max_lag=lags)
        if 0 < silent < self._window_frames and not is_last:
            return None, silent  # A window that starts where the signal does measures better.
        skip = silent * self._frame_len
        found = search(self._frame, tx[skip:], rx[skip:], max_lag=lags)
        return found, self._window_frames + self._retry_frames

    def _end_search(self, outcome: _Outcome) -> None:
        if outcome.direct_path:
            self.state, self.offset_samples = State.LOCKED, outcome.direct_path.lag
        else:
            self.state = State.FINISHED if outcome.is_last else State.ACQUIRING
            self._window_start = max(outcome.next_window, self.next_frame)
            self.skip_to(self._window_start - self._backlog_frames)
        self._on_search(outcome.direct_path)
