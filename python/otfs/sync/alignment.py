"""The frame synchroniser that radios, files and arrays share.

It decides where each transmitted frame lies in the received stream. Its callers read the samples,
so a file's frames can be filtered and processed on all cores.

    ACQUIRING → SEARCHING → LOCKED ⇄ HOLDOVER
      ↑  ↑─not found─┘                  │
      └─────────────────────────────────┘ the direct path stays away, or the radio is retuned

Several antennas share one offset and one correction, which one of them is measured for.
With two clocks, LOCKED follows the direct path, and gives each frame its own correction.
A given offset starts in LOCKED and never searches. The end of either stream leads to FINISHED.
"""

import cmath
import copy
import enum
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Literal, NamedTuple

import numpy as np

from .._native import Frame
from .latency import integration_len, max_latency
from .search import DirectPath, Lags, search, silent_frames
from .streams import FrameReader
from .timing import Correction
from .tracking import ClockTracker, measure, measure_dc

Offset = float | Literal["auto"]

_ALL_FRAMES = 1 << 62
_TRACKED_LEN = 8192  # The clocks are measured once in the whole frames that hold this many samples.
_DC_AVERAGED = 8
_SLIP_SAMPLES = 0.3  # A larger jump of the direct path is no drift.
MIN_HOLDOVER_FRAMES = 2
_MAY_BE_TARGET = (
    "The strongest return is not static, and is taken as the direct path between two clocks. "
    "If the radio has one clock it is a target: give receiver.offset_samples as a number."
)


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

    def after(self, frames: int, frame_len: int) -> "Stretch":
        """The same without its first `frames`."""
        return self._replace(
            first_frame=self.first_frame + frames,
            frames=self.frames - frames,
            tx_start=self.tx_start + frames * frame_len,
            rx_start=self.rx_start + frames * frame_len,
            follows_frame=self.follows_frame or frames > 0,
        )


class _Outcome(NamedTuple):
    direct_path: DirectPath | None  # Its lag is the offset.
    first_frame: int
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

    expected_offset: with "auto", a stored offset. It is kept if it shows a direct path, or if no
        other does.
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
        expected_offset: float | None = None,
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
        self._outcome: Future[_Outcome] = Future()  # SEARCHING: its result to come.
        self._holdover_end = 0  # HOLDOVER: the frame at which it runs out.
        self._expected_offset = expected_offset
        # How far from the last offset a search looks: at first, and once that has failed.
        self._reach = self.max_reach = max_latency(frame)
        self._first_path: DirectPath | None = None
        self._tracker: ClockTracker | None = None  # Only with two clocks.
        self._tracked_until = 0  # The frames before this one need no more measuring.
        self._antenna = 0  # The one that the tracker follows.
        self._dc, self._dc_count = [0j] * received.antennas, 0  # The mean of so many measurements.
        self._missed = 0  # Frames in a row in which the tracker found no direct path.
        self._searched_until = 0  # The end of the window in which the direct path was found.

    @property
    def oldest_needed(self) -> float:
        """The earliest received position that a frame or a search may still read."""
        earliest = (self.offset_samples or 0.0) - self.max_reach * self.is_auto
        return self.next_frame * self._frame_len + earliest - 1

    @property
    def _lags(self) -> tuple[float, float]:
        centre = self.offset_samples or self._expected_offset or 0.0
        return centre - self._reach, centre + self._reach

    def offsets(self) -> dict[str, float | None]:
        """The offsets in use now. Those of the clocks are None unless they are taken out."""
        timing = self._tracker.timing if self._tracker else None
        return {
            "offset_samples": self.offset_samples,
            "carrier_offset_hz": timing.carrier * self._frame.sample_rate_hz if timing else None,
            "clock_offset_ppm": timing.drift * 1e6 if timing else None,
        }

    def remarks(self) -> list[str]:
        """What the first search found, in one line, and then any doubt of it."""
        if (path := self._first_path) is None:
            return []
        line = f"Found an offset of {path.lag:z.2f} samples"
        if path.tracker:
            timing = path.tracker.timing
            line += (
                f", a carrier offset of {timing.carrier * self._frame.sample_rate_hz:+z.1f} Hz "
                f"and a sample clock offset of {timing.drift * 1e6:+z.2f} ppm"
            )
        if path.period:
            line += f"; the signal repeats every {path.period:,} samples, so this is the earliest"
        return [f"{line}.", *[_MAY_BE_TARGET] * path.may_be_target]

    def advance(self, max_frames: int = _ALL_FRAMES) -> Stretch | None:
        """The next stretch, or None if there is none until more input or a search result comes."""
        while True:
            match self.state:
                case State.ACQUIRING if self._has_window():
                    self._start_search()
                case State.SEARCHING if self._outcome.done():
                    self._end_search(self._outcome.result())
                case State.LOCKED | State.HOLDOVER if self._tracker:
                    first = self.next_frame
                    stretch = self._next_corrected(self._tracker)
                    if stretch or self.next_frame == first:
                        return stretch
                case State.LOCKED | State.HOLDOVER:
                    assert self.offset_samples is not None
                    return self._next_stretch(max_frames, self.offset_samples)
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

    def reacquire(self) -> None:
        """Search again, round the last offset."""
        if self.state is not State.FINISHED:
            self.state = State.ACQUIRING if self.is_auto else State.LOCKED
            self._window_start, self._reach = self.next_frame, max_latency(self._frame)

    def _next_stretch(self, max_frames: int, offset: float) -> Stretch | None:
        while True:
            sent, _ = self.sent.whole_frames(self.next_frame, 0)
            heard, shift = self.received.whole_frames(sent.start, offset)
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
        return Stretch(first, count, start, start + shift, offset - shift, follows)

    def _next_corrected(self, tracker: ClockTracker) -> Stretch | None:
        """One frame with its correction. None if it must wait, or if frames were passed over."""
        number, frame_len = self.next_frame, self._frame_len
        start, frames = number * frame_len, -(-_TRACKED_LEN // frame_len)
        middle = start + (frame_len - 1) / 2
        is_due = number >= self._tracked_until
        stop = start + (frames if is_due else 1) * frame_len
        heard = stop + tracker.timing.moved_to(stop).offset + self.received.correction_reach
        if not (self.sent.is_ready(stop) and self.received.is_ready(heard)):
            return None
        stretch = self._next_stretch(1, tracker.timing.moved_to(middle).offset)
        if stretch is None or stretch.first_frame > number:
            self.next_frame = stretch.first_frame if stretch else self.next_frame
            return None
        if is_due:
            if not self._track(tracker, start, min(stop, math.floor(self.sent.end))):
                self._missed += number >= self._searched_until
                if self._missed > MIN_HOLDOVER_FRAMES:
                    self.reacquire()
                return None
            self._tracked_until = number + frames

        timing = tracker.timing.moved_to(middle)
        self.offset_samples = timing.offset
        # A signal with no guard band cannot be shifted cleanly. So only its slide is taken out,
        # and the receiver's model takes the fraction, as it does with one clock.
        fraction = 0.0
        if not self.received.is_oversampled:
            fraction = timing.offset - self.received.nearest_sample(timing.offset, ticks_at=middle)
        timing = timing.moved_to(start)
        rx_start = start + timing.offset - fraction
        phase = timing.phase - timing.carrier * fraction
        correction = Correction(timing.drift, phase, timing.carrier, tuple(self._dc))
        return stretch._replace(rx_start=rx_start, offset_bins=fraction, correction=correction)

    def _track(self, tracker: ClockTracker, start: int, stop: int) -> bool:
        """Measure the clocks on these sent samples. False if the direct path is not in place."""
        tx = self.sent.read(start, np.empty(stop - start, np.complex64))
        rows = np.atleast_2d(
            self.received.read_at(tracker.timing, start - 1, len(tx) + 2, dc=self._dc)
        )
        rx = rows[self._antenna]
        if (residual := measure(tx, rx)) is None:
            # A frame with NaN or Inf is given out, for the caller to count as such.
            return not (np.isfinite(rx).all() and np.isfinite(tx).all())
        for jump, scale in ((residual.offset, 1), (residual.drift, len(tx))):
            if abs(jump.value) * scale > _SLIP_SAMPLES and jump.exceeds(4):
                return False
        self._dc_count = min(self._dc_count + 1, _DC_AVERAGED)
        for antenna, row in enumerate(rows):
            # DC is measured behind the receive filter, and taken out before it.
            dc = measure_dc(tx, row[1:-1], tracker.timing.moved_to(start))
            dc *= self.received.channel(antenna).inverse_gain(-tracker.timing.carrier)
            self._dc[antenna] += dc / self._dc_count if cmath.isfinite(dc) else 0
        tracker.update((start + stop - 1) / 2, residual)
        self._missed = 0
        return True

    def _has_window(self) -> bool:
        stop = (self._window_start + self._window_frames) * self._frame_len
        return self.sent.is_ready(stop) and self.received.is_ready(stop + self._lags[1] + 2)

    def _start_search(self) -> None:
        (min_lag, max_lag), frame_len = self._lags, self._frame_len
        sent_frames = math.floor(self.sent.end / frame_len)
        available = min(sent_frames, math.ceil((self.received.end - min_lag) / frame_len))
        if available <= self.next_frame:
            self.state = State.FINISHED
            return
        # A short window cannot tell a slow target from a static one, so the last reaches back.
        first = max(min(self._window_start, available - self._window_frames), self.next_frame)
        is_last = available < self._window_start + self._window_frames

        start = first * frame_len
        length = min(integration_len(self._frame), math.ceil(self.sent.end - start))
        min_lag = min(max(min_lag, -start - length), max_lag)  # Nothing was received before 0.
        rx_start = self.received.nearest_sample(start + min_lag, ticks_at=start + length / 2)
        origin, count = rx_start - start, max(math.ceil(max_lag - min_lag), 1)
        # Of a repeating signal's lags, a radio's latency is the first that is not negative.
        preferred_from = (-1.0 if max_lag > 0 else min_lag) - origin
        expected = None if self._expected_offset is None else self._expected_offset - origin
        lags = Lags(count, preferred_from, expected)
        rx_len = min(length + count, max(math.ceil(self.received.end - rx_start), 1))
        sent = self.sent.snapshot(start, length)
        received = self.received.snapshot(rx_start, rx_len)
        # A slip starts no second clock, and to look for one over all those lags takes seconds.
        is_far = self._reach > max_latency(self._frame)
        two_clocks = not (is_far and self._first_path and not self._tracker)

        def run() -> _Outcome:
            tx = sent.read(0, np.empty(length, np.complex64))
            rx = received.read(0, received.empty(rx_len))
            silent = silent_frames(self._frame, tx, rx, max_lag=count)
            if 0 < silent < self._window_frames and not is_last:
                # A window that starts where the signal does measures better.
                return _Outcome(None, first, first + silent, is_last)
            found, skip = None, silent * frame_len
            if skip < length:
                window = tx[skip:], rx[..., skip:], received.after(skip)
                found = search(self._frame, *window, lags, two_clocks=two_clocks)
            if found:
                found = found.counted_from(sent=start + skip, offset=origin)
            return _Outcome(found, first, first + self._window_frames + self._retry_frames, is_last)

        self.state = State.SEARCHING
        if self._in_background:
            worker = ThreadPoolExecutor(1, "otfs_search")
            self._outcome = worker.submit(run)
            worker.shutdown(wait=False)
        else:
            self._end_search(run())

    def _end_search(self, outcome: _Outcome) -> None:
        if path := outcome.direct_path:
            self.state, self.offset_samples = State.LOCKED, path.lag
            self._first_path, self._antenna = self._first_path or path, path.antenna
            self._tracker, self._tracked_until, self._missed = copy.deepcopy(path.tracker), 0, 0
            self._searched_until = outcome.first_frame + self._window_frames
            if self._tracker:  # The clocks cannot be known far from where they were measured.
                self.skip_to(outcome.first_frame - self._window_frames)
        elif self._expected_offset is not None and not self._first_path:
            self.state, self.offset_samples = State.LOCKED, self._expected_offset
        elif self._reach < self.max_reach:
            self.state, self._reach = State.ACQUIRING, self.max_reach
            return
        else:
            self.state = State.FINISHED if outcome.is_last else State.ACQUIRING
            self._window_start = max(outcome.next_window, self.next_frame)
            self.skip_to(self._window_start - self._backlog_frames)
        self._on_search(path)
