"""A radio's side of the synchroniser: bounded buffers, time tags, and the count of frames."""

import collections
import itertools
import math
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from .. import _native
from .._native import Frame
from ..radio.channels import ChannelErrors
from ..radio.health import Health
from ..radio.pulse import ReceiveFilter, Samples
from .alignment import (
    MIN_HOLDOVER_FRAMES,
    Alignment,
    Offset,
    State,
    Stretch,
    check_offset,
    window_frames,
)
from .clock import Time
from .direct_path import DirectPathWatch
from .latency import max_latency
from .leakage import PhaseKeeper
from .reception import Reception, check_antennas
from .search import DirectPath
from .streams import FrameReader

MAX_OFFSET = 1 << 24
# Of samples, beyond what a search reads. Older frames are skipped. It outlasts the slow first
# frames, in which the receiver takes its memory.
_BACKLOG_S = 0.5
_TRANSMIT_LEAD_S = 0.5  # The buffers on the way to the antenna hold less than this.
_SETTLE_S = 0.02  # After a retune.
_RETRY_S = 0.25  # Between searches that find nothing.
_HOLDOVER_S = 0.25  # Without a direct path, before it is searched for again.
_SLIP_S = 0.5  # Without a timed start, the two streams may start or slip this far apart.
_MAX_SLIP_SAMPLES = 1 << 22


class Pair(NamedTuple):
    """A frame's number and grid, and the delay of range zero in its samples."""

    number: int
    grid: Samples
    fraction: float


class _GridQueue:
    """The transmitted Stream, kept as grids: only a search needs them modulated."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self.grids: collections.deque[Samples] = collections.deque()
        self.first = 0  # The frame number of the oldest.
        self.is_complete = False

    def spans(self) -> list[range]:
        frame_len = self._frame.frame_len
        return [range(self.first * frame_len, (self.first + len(self.grids)) * frame_len)]

    def read(self, start: float, out: Samples) -> Samples:
        frame_len = self._frame.frame_len
        skip = round(start / frame_len) - self.first
        grids = itertools.islice(self.grids, skip, skip + math.ceil(len(out) / frame_len))
        return _native.modulate(self._frame, np.concatenate(list(grids)))[: len(out)]

    def pop(self) -> Samples:
        self.first += 1
        return self.grids.popleft()


class LiveAlignment:
    """Takes grids and received samples in chunks of any size, and gives whole frames.

    Every transmitted frame is counted once: as processed, as skipped (it was overwritten before
    anyone took it) or as lost (it never arrived whole). With `wait`, the caller gives input only
    up to `grid_room` and `sample_room`, searches run in its thread, and nothing is skipped.

    Each antenna's samples and tags come by themselves, and a frame must be whole in all of them.
    """

    def __init__(
        self,
        frame: Frame,
        *,
        antennas: int = 1,
        offset_samples: Offset = "auto",
        expected_offset_samples: float | None = None,
        equalizer: npt.ArrayLike = (1,),
        errors: ChannelErrors | None = None,
        wait: bool = False,
        frames: int = 0,
    ) -> None:
        check_antennas(antennas)
        check_offset(offset_samples, limit=MAX_OFFSET)
        if expected_offset_samples is not None:
            if offset_samples != "auto":
                raise ValueError('expected_offset_samples needs offset_samples="auto"')
            check_offset(expected_offset_samples, limit=MAX_OFFSET)
        if frames < 0:
            raise ValueError(f"frames must be 0 or more, not {frames}")
        self._frame = frame
        self._frame_limit = frames or math.inf
        # Input past this frame is ignored, so that a slow search cannot cost a run its last frames.
        self._last_needed = self._frame_limit + window_frames(frame) + 1
        self._watch = DirectPathWatch(frame)
        self.health = Health(frame, antennas=antennas)
        self._underflows: set[int] = set()  # Frame numbers.

        self._phases = PhaseKeeper(frame, errors) if errors else None
        self._loses_phases = errors is not None and not errors.phases_hold

        filters = (
            errors.filters(frame, equalizer)
            if errors
            else [ReceiveFilter(frame, equalizer)] * antennas
        )
        receive_filter = max(filters, key=lambda each: each.reach)
        self._input_len = receive_filter.span(frame.frame_len)
        spare = max(4 * frame.frame_len, min(self._samples(_BACKLOG_S), 1 << 24))
        held = frame.frame_len + spare
        reach = max_latency(frame)
        if offset_samples == "auto":
            held += window_frames(frame) * frame.frame_len + 2 * reach
        self._timed_capacity = receive_filter.span(held)
        self._has_start_time = False
        if offset_samples == "auto" and not wait:
            reach = max(reach, min(self._samples(_SLIP_S), _MAX_SLIP_SAMPLES))
            held += 2 * (reach - max_latency(frame))
        capacity = receive_filter.span(held)
        self._reception = Reception(frame, self.health, antennas=antennas, capacity=capacity)
        self._sent = _GridQueue(frame)
        self._received = FrameReader(frame, self._reception, filters)
        self._alignment = Alignment(
            frame,
            FrameReader(frame, self._sent),
            self._received,
            offset_samples=offset_samples,
            expected_offset=expected_offset_samples,
            backlog_frames=0,
            retry_frames=0 if wait else self._frames(_RETRY_S),
            in_background=not wait,
            on_search=self._on_search,
        )
        self._alignment.max_reach = reach
        lead = max(16 * frame.frame_len, 1 << 21, min(self._samples(_TRANSMIT_LEAD_S), 1 << 26))
        self._max_grids = math.ceil((held + abs(self._offset) + lead) / frame.frame_len)
        self._report_offsets()

    @property
    def state(self) -> State:
        """The synchroniser's state."""
        return self._alignment.state

    @property
    def grid_room(self) -> int:
        """How many grids can be taken without dropping one."""
        return self._max_grids - len(self._sent.grids)

    def sample_room(self, antenna: int) -> int:
        """How many samples can be taken without overwriting one that is needed."""
        timeline = self._reception.streams[antenna]
        needed = timeline.end - self._received.first_input(self._alignment.oldest_needed)
        return max(timeline.capacity - max(math.ceil(needed), 0), 0)

    @property
    def is_finished(self) -> bool:
        """Whether no more frames will come."""
        sent = self._sent
        is_counted = sent.first >= self._frame_limit or (sent.is_complete and not sent.grids)
        if self._reception.is_complete:
            return is_counted or self.state is State.FINISHED
        # Run on until the last frame is due, so that a receiver that has stopped gets reported.
        return is_counted and self._start_of(sent.first - 1) < self._reception.end

    @property
    def _has_frames(self) -> bool:
        return bool(self._sent.grids) and self._sent.first < self._frame_limit

    @property
    def _offset(self) -> float:
        return self._alignment.offset_samples or 0.0

    def push_grids(self, grids: Samples) -> None:
        """Take whole grids."""
        if self._sent.first + len(self._sent.grids) < self._last_needed:
            self._sent.grids.extend(grids.reshape(-1, self._frame.grid_len).copy())
        else:
            self.end_grids()
        while self.grid_room < 0 and self._has_frames:
            self._drop_oldest(is_overwritten=True)

    def push_samples(self, samples: Samples, antenna: int = 0) -> None:
        """Take received samples, at the device rate."""
        if len(samples):
            reach = self._alignment.max_reach * self._alignment.is_auto
            last = self._last_needed * self._frame.frame_len + self._offset + reach
            until = self._received.first_input(last) + self._input_len
            self._reception.append(antenna, samples, until=until)
        self._drop_before(self._alignment.next_frame)

    def end_grids(self) -> None:
        """Declare that no more grids will come."""
        self._sent.is_complete = True

    def end_samples(self, antenna: int = 0) -> None:
        """Declare that no more samples will come."""
        self._reception.finish(antenna)

    def set_start_time(self, time: Time) -> None:
        """Say when the first sample is sent. Otherwise that is when the first one is received."""
        self._reception.set_start_time(time)
        self._has_start_time = True
        self._alignment.max_reach = max_latency(self._frame)
        for timeline in self._reception.streams:
            timeline.shrink_if_empty(self._timed_capacity)

    def mark_restart(self, number: int) -> None:
        """Say that the transmitter starts afresh at frame `number`, and sent none before it."""
        self._alignment.skip_to(number)
        self._drop_before(number)
        self.health.search_failed = False
        self._reacquire()

    def mark_time(self, time: Time, antenna: int = 0) -> None:
        """Say when the next sample was received."""
        self._reception.mark_time(antenna, time)

    def mark_rate(self, rate_hz: float, antenna: int = 0) -> None:
        """Say at what rate the next samples were received."""
        self._reception.mark_rate(antenna, rate_hz)

    def mark_frequency(self, frequency_hz: float, antenna: int = 0) -> None:
        """Say at what frequency the next samples were received."""
        self._reception.mark_frequency(antenna, frequency_hz, any_tuning=self._loses_phases)

    def mark_underflow(self, time: Time | None) -> None:
        """Say that the transmitter missed samples. The frame is dropped if it is still here."""
        self.health.note("underflow")
        if time and (position := self._reception.clock.position(time)) is not None:
            number = position / self._frame.oversampling // self._frame.frame_len
            if self._sent.first <= number < self._sent.first + self._max_grids:
                self._underflows.add(int(number))

    def pull(self, out: Samples) -> Pair | None:
        """Write the next received frame to `out`, or return None if there is none yet.

        With several antennas `out` is shaped (antennas, frame_len).
        """
        alignment = self._alignment
        while self._has_frames:
            self._settle_if_retuned(alignment.next_frame)
            stretch = alignment.advance(max_frames=1)
            if stretch is None:
                is_over = alignment.state is State.FINISHED and self._sent.is_complete
                self._drop_before(math.inf if is_over else alignment.next_frame)
                break
            self._drop_before(stretch.first_frame)
            if self._has_frames and self._read(stretch, out):
                self.health.processed += 1
                if self._phases:
                    self._phases.restore(self._sent.grids[0], out, stretch.offset_bins)
                    self.health.doubt_of_angles = self._phases.doubt
                return Pair(stretch.first_frame, self._sent.pop(), stretch.offset_bins)
            self._drop_before(alignment.next_frame)
        return None

    def _samples(self, duration_s: float) -> int:
        return math.ceil(duration_s * self._frame.sample_rate_hz)

    def _frames(self, duration_s: float) -> int:
        return math.ceil(duration_s / self._frame.duration_s)

    def _start_of(self, number: int) -> float:
        """The timeline position of the first sample that the filter needs for a frame."""
        return self._received.first_input(number * self._frame.frame_len + self._offset)

    def _drop_before(self, number: float) -> None:
        """Drop and count the frames before `number`, and any whose samples were overwritten."""
        while self._has_frames:
            is_overwritten = self._start_of(self._sent.first) < self._reception.forgotten_until
            if self._sent.first >= number and not is_overwritten:
                break
            self._drop_oldest(is_overwritten=is_overwritten)

    def _drop_oldest(self, *, is_overwritten: bool) -> None:
        number = self._sent.first
        has_arrived = self._start_of(number + 1) < self._reception.end
        if is_overwritten and has_arrived and not self.health.search_failed:
            self.health.skipped += 1
            if self.state in (State.LOCKED, State.HOLDOVER):
                self.health.note("skip")
        else:
            self.health.lost += 1
        self._underflows.discard(number)
        self._sent.pop()
        self._alignment.skip_to(number + 1)

    def _read(self, stretch: Stretch, out: Samples) -> bool:
        """Filter a frame into `out`. False if a retune, an underflow or a slip has spoilt it."""
        number = stretch.first_frame
        if number != self._sent.first or self._settle_if_retuned(number):
            return False
        if number in self._underflows:
            return False
        self._received.read(stretch.rx_start, out, stretch.correction)
        # Time tags account for lost samples, and a timed transmitter keeps its place.
        has_time = self._reception.clock.is_set
        may_slip = self._alignment.is_auto and not self._has_start_time
        if self._watch.is_whole(self._sent.grids[0], out, stretch.offset_bins, may_slip=may_slip):
            self.health.sees_direct_path = self._watch.sees_direct_path
            self._alignment.confirm()
            if stretch.correction:
                self._report_offsets()
            return True
        self.health.note("dropout")
        holdover_frames = max(self._frames(_HOLDOVER_S) if has_time else 0, MIN_HOLDOVER_FRAMES)
        if not self._alignment.hold_over(holdover_frames):
            self._reacquire()
        return False

    def _settle_if_retuned(self, number: int) -> bool:
        """If a retune came before a frame's end, pass over the settling time and search again."""
        stop = self._start_of(number) + self._input_len
        is_retuned, retunes = False, self._reception.retunes
        while retunes and retunes[0] < stop:
            settled = retunes.popleft() / self._frame.oversampling + self._samples(_SETTLE_S)
            self._alignment.skip_to(math.ceil((settled - self._offset) / self._frame.frame_len))
            self._reacquire()
            if self._phases:
                self._phases.restart()
            is_retuned = True
        return is_retuned

    def _reacquire(self) -> None:
        self._watch.expect(0.0, 0.0)
        self._alignment.reacquire()

    def _on_search(self, found: DirectPath | None) -> None:
        self.health.search_failed = self.state is not State.LOCKED
        self._report_offsets()
        if found:
            self._watch.expect(found.gain, found.power, found.skew, antenna=found.antenna)

    def _report_offsets(self) -> None:
        offsets = self._alignment.offsets()
        self.health.offsets = dict.fromkeys(offsets) if self.health.search_failed else offsets
