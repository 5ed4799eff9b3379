"""Pairs each transmitted grid with the samples of its echo. Knows no scheduler and no UHD."""

import collections
import math
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Literal, NamedTuple

import numpy as np
import numpy.typing as npt

from .._native import Frame
from ..radio.health import Health
from ..radio.pulse import ReceiveFilter, Samples
from .clock import DeviceClock, Time
from .direct_path import DirectPathWatch
from .latency import integration_len, max_latency
from .search import DirectPath, search
from .timeline import Timeline

MAX_OFFSET = 1 << 24
_BACKLOG_S = 0.25  # Of samples, beyond what a search reads. Older frames are skipped.
_TRANSMIT_LEAD_S = 0.5  # The buffers on the way to the antenna hold less than this.
_SETTLE_S = 0.02  # After a retune.
_PATIENCE_S = 0.25  # Without a direct path, before it is looked for again.


class Pair(NamedTuple):
    """A frame's number and grid, and the delay of range zero in its samples."""

    number: int
    grid: Samples
    fraction: float


class _Search(NamedTuple):
    result: Future[DirectPath | None]
    first_lag: float
    end_frame: int


class Alignment:
    """Takes grids and received samples in chunks of any size, and gives whole frames.

    Every transmitted frame is counted once: as processed, as skipped (it was overwritten before
    anyone took it) or as lost (it never arrived whole). With `wait`, the caller gives input only
    up to `grid_room` and `sample_room`, searches run in its thread, and nothing is skipped.
    """

    def __init__(
        self,
        frame: Frame,
        *,
        offset_samples: float | Literal["auto"] = "auto",
        equalizer: npt.ArrayLike = (1,),
        wait: bool = False,
        frames: int = 0,
    ) -> None:
        self._is_auto = offset_samples == "auto"
        if not self._is_auto and not (
            isinstance(offset_samples, int | float | np.number)
            and abs(offset_samples) <= MAX_OFFSET
        ):
            raise ValueError(
                f'offset_samples must be "auto" or a number up to {MAX_OFFSET}, '
                f"not {offset_samples!r}"
            )
        if frames < 0:
            raise ValueError(f"frames must be 0 or more, not {frames}")
        self._frame = frame
        self._wait = wait
        self._last_frame = frames or math.inf
        self._filter = ReceiveFilter(frame, equalizer)
        self._watch = DirectPathWatch(frame)
        self._clock = DeviceClock(frame.device_rate_hz)
        self.health = Health(frame)
        self._offset = 0.0 if self._is_auto else float(offset_samples)
        self._is_locked = not self._is_auto
        self.health.offset_samples = self._offset if self._is_locked else None

        self._search_frames = math.ceil(integration_len(frame) / frame.frame_len)
        self._spare_len = max(4 * frame.frame_len, min(self._samples(_BACKLOG_S), 1 << 24))
        held = frame.frame_len + self._spare_len
        if self._is_auto:
            held += self._search_frames * frame.frame_len + 2 * max_latency(frame)
        # The filter reaches back before the first sample, where all is quiet.
        self._margin = np.zeros(self._filter.reach + frame.oversampling, np.complex64)
        capacity = self._filter.span(held) + 2 * len(self._margin)
        self._timeline = Timeline(capacity, start=-len(self._margin))
        self._timeline.append(self._margin)
        lead = max(16 * frame.frame_len, 1 << 21, min(self._samples(_TRANSMIT_LEAD_S), 1 << 26))
        self._max_grids = math.ceil((held + abs(self._offset) + lead) / frame.frame_len)

        self._grids: collections.deque[Samples] = collections.deque()  # From frame _next on.
        self._next = 0
        self._discard_until = 0
        self._underflows: set[int] = set()
        self._retunes: collections.deque[float] = collections.deque()
        self._dropouts = 0
        self._search: _Search | None = None
        self._needs_samples = True
        self._grids_ended = self._samples_ended = False

    @property
    def grid_room(self) -> int:
        """How many grids can be taken without dropping one."""
        return self._max_grids - len(self._grids)

    @property
    def sample_room(self) -> int:
        """How many samples can be taken without overwriting one that is needed."""
        return self._spare_len * self._frame.oversampling if self._needs_samples else 0

    @property
    def is_finished(self) -> bool:
        """Whether no more frames will come."""
        # A receiver that has fallen silent must stay in view, however many frames were sent.
        has_listened = self._samples_ended or self._start_of(self._next - 1) < self._timeline.end
        is_counted = self._next >= self._last_frame or (self._grids_ended and not self._grids)
        return is_counted and has_listened

    @property
    def _has_frames(self) -> bool:
        return bool(self._grids) and self._next < self._last_frame

    def push_grids(self, grids: Samples) -> None:
        """Take whole grids."""
        if self._next < self._last_frame:
            self._grids.extend(grids.reshape(-1, self._frame.grid_len).copy())
        while self.grid_room < 0 and self._has_frames:
            self._drop_overwritten()

    def push_samples(self, samples: Samples) -> None:
        """Take received samples, at the device rate."""
        if len(samples):
            self.health.meter(samples)
            self._timeline.append(samples)
            self._needs_samples = False
        while self._has_frames and self._is_overwritten():
            self._drop_overwritten()

    def end_grids(self) -> None:
        """Declare that no more grids will come."""
        self._grids_ended = True

    def end_samples(self) -> None:
        """Declare that no more samples will come."""
        if not self._samples_ended:
            self._samples_ended = True
            self._timeline.append(self._margin)

    def set_start_time(self, time: Time) -> None:
        """Say when the first sample is sent. Otherwise that is when the first one is received."""
        self._clock.set(time, 0.0)

    def mark_time(self, time: Time) -> None:
        """Say when the next sample was received."""
        end = self._timeline.end
        position = self._clock.position(time)
        if position is None or not self._clock.is_plausible(position - end):
            if position is not None:  # The device's clock was set, so the size of a gap is unknown.
                self._retunes.append(end)
            self._clock.set(time, end)
            return
        if position > end + 0.5:
            self.health.note("overflow")
        self._timeline.resume_at(position)

    def mark_rate(self, rate_hz: float) -> None:
        """Say at what rate the next samples were received."""
        if not math.isclose(rate_hz, self.health.rate_hz, rel_tol=1e-12):
            self._clock.set_rate(rate_hz, self._timeline.end)
            if self._timeline.end > 0:
                self._retunes.append(self._timeline.end)
        self.health.rate_hz = rate_hz

    def mark_frequency(self, frequency_hz: float) -> None:
        """Say at what frequency the next samples were received."""
        if self.health.frequency_hz not in (None, frequency_hz):
            self._retunes.append(self._timeline.end)
        self.health.frequency_hz = frequency_hz

    def mark_underflow(self, time: Time | None) -> None:
        """Say that the transmitter missed samples. The frame is dropped if it is still here."""
        self.health.note("underflow")
        if time and (position := self._clock.position(time)) is not None:
            number = position / self._frame.oversampling // self._frame.frame_len
            if self._next <= number < self._next + self._max_grids:
                self._underflows.add(int(number))

    def pull(self, out: Samples) -> Pair | None:
        """Write the next received frame to `out`, or return None if there is none yet."""
        span = self._filter.span(self._frame.frame_len)
        while self._has_frames:
            start = self._start_of(self._next)
            if self._retunes and self._retunes[0] < start + span:
                self._settle_after(self._retunes.popleft())
            if not self._is_locked and self._next >= self._discard_until:
                if not self._advance_search():
                    return None
                continue
            found = self._timeline.read(start, span)
            if not found and start + span > self._timeline.end:
                if not self._samples_ended:
                    self._needs_samples = True
                    return None
                if not self._grids_ended:  # The rest were never sent, as far as anyone can tell.
                    self._last_frame = self._next
                    return None
            if self._is_overwritten():
                self._drop_overwritten()
            elif found and self._accepts(*found, out):
                self.health.processed += 1
                return Pair(self._next, self._advance(), found[1] / self._frame.oversampling)
            else:
                self.health.lost += 1
                self._advance()
        return None

    def _samples(self, duration_s: float) -> int:
        return math.ceil(duration_s * self._frame.sample_rate_hz)

    def _frames(self, duration_s: float) -> int:
        return math.ceil(duration_s / self._frame.duration_s)

    def _start_of(self, number: int, lag: float | None = None) -> float:
        """When the first sample arrives that the filter needs for a frame."""
        start = number * self._frame.frame_len + (self._offset if lag is None else lag)
        return float(start * self._frame.oversampling - self._filter.reach)

    def _advance(self) -> Samples:
        self._underflows.discard(self._next)
        self._next += 1
        return self._grids.popleft()

    def _is_overwritten(self) -> bool:
        return self._start_of(self._next) < self._timeline.forgotten_until

    def _drop_overwritten(self) -> None:
        has_arrived = self._start_of(self._next + 1) < self._timeline.end
        if has_arrived and self._next >= self._discard_until and not self.health.search_failed:
            self.health.skipped += 1
            if self._is_locked:
                self.health.note("skip")
        else:
            self.health.lost += 1
        self._advance()

    def _accepts(self, received: Samples, remainder: float, out: Samples) -> bool:
        if self._next < self._discard_until or self._next in self._underflows:
            return False
        self._filter(received, out)
        # Time tags account for gaps. Without them a slip is likely, and only a search heals it.
        may_slip = self._is_auto and not self._clock.is_set
        fraction = remainder / self._frame.oversampling
        if self._watch.is_whole(self._grids[0], out, fraction, may_slip=may_slip):
            self.health.sees_direct_path = self._watch.sees_direct_path
            self._dropouts = 0
            return True
        self.health.note("dropout")
        self._dropouts += 1
        if self._dropouts > max(2, self._frames(_PATIENCE_S) * self._clock.is_set):
            self._unlock()
        return False

    def _unlock(self) -> None:
        self._watch.expect(0.0, 0.0)
        self._dropouts = 0
        self._search = None
        self._is_locked = not self._is_auto

    def _settle_after(self, position: float) -> None:
        settled = position / self._frame.oversampling + self._samples(_SETTLE_S) - self._offset
        self._discard_until = max(self._discard_until, math.ceil(settled / self._frame.frame_len))
        self._unlock()

    def _advance_search(self) -> bool:
        """Start a search or take its result. False if there is nothing to do but wait."""
        self._search = self._search or self._start_search()
        if self._search is None or not (self._wait or self._search.result.done()):
            return False
        (result, first_lag, end_frame), self._search = self._search, None
        found = result.result()
        self.health.search_failed = found is None
        if found is None:
            self.health.offset_samples = None
            self._discard_until = end_frame + (0 if self._wait else self._frames(_PATIENCE_S))
        else:
            self.health.offset_samples = self._offset = first_lag + found.lag
            self._watch.expect(found.gain, found.power)
            self._is_locked = True
        return True

    def _start_search(self) -> _Search | None:
        frame = self._frame
        # Only a stream without time tags can lose samples unseen, and so come early.
        may_be_early = self.health.processed and not self._clock.is_set
        first_lag = max(self._offset - max_latency(frame), -math.inf if may_be_early else 0.0)
        max_lag = math.ceil(self._offset + max_latency(frame) - first_lag)
        start = self._start_of(self._next, first_lag)
        span = self._filter.span(self._search_frames * frame.frame_len + max_lag)
        available = math.floor(self._timeline.end - start)
        if available < span and not self._samples_ended:
            self._needs_samples = True
            return None
        if len(self._grids) < self._search_frames and not self._grids_ended:
            return None

        received, remainder = self._timeline.gather(start, max(min(span, available), 0))
        grids = [grid for grid, _ in zip(self._grids, range(self._search_frames), strict=False)]
        worker = ThreadPoolExecutor(1, "otfs_search")
        result = worker.submit(
            search, frame, self._filter, grids=grids, received=received, max_lag=max_lag
        )
        worker.shutdown(wait=False)
        return _Search(result, first_lag - remainder / frame.oversampling, self._next + len(grids))
