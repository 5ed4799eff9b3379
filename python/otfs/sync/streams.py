"""Sample streams, and reading them at the frame's rate. Files, arrays and radios differ here."""

import bisect
import functools
import math
from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import numpy.typing as npt

from .._native import Frame, Retimer
from ..radio.channels import ChannelErrors
from ..radio.pulse import ReceiveFilter, Samples
from .timing import Correction, Timing

JITTER = 0.01  # Samples. Two positions this close mean the same instant.


@functools.cache
def _retimer(*, is_oversampled: bool) -> Retimer:
    # With no guard band, any taper would bend the band's edges, and only a long sinc will do.
    return Retimer(8, 9.0) if is_oversampled else Retimer(128, 0.0)


class Span(Protocol):
    """Samples without a gap. A radio may resume between two ticks, so these may be fractional."""

    @property
    def start(self) -> float: ...
    @property
    def stop(self) -> float: ...


class Stream(Protocol):
    """One channel, perhaps with gaps. Positions count from the start of the transmission."""

    @property
    def is_complete(self) -> bool:
        """Whether no more samples will come."""

    def spans(self) -> Sequence[Span]:
        """What is there so far, in rising order. Never empty."""

    def read(self, start: float, out: Samples) -> Samples:
        """The samples from `start` on, with zeros outside the spans: `out`, or a view as long."""


class SampleQueue:
    """A Stream in memory, with no gaps. Given `samples`, it is complete and does not copy them."""

    def __init__(self, samples: Samples | None = None) -> None:
        self.is_complete = samples is not None
        self._buffer = np.empty(0, np.complex64) if samples is None else samples
        self._first = 0  # The position of the buffer's first sample.
        self._stop = len(self._buffer)

    def spans(self) -> list[range]:
        return [range(self._stop)]

    def read(self, start: float, out: Samples) -> Samples:
        held, at = self._buffer[: self._stop - self._first], round(start) - self._first
        if 0 <= at <= len(held) - len(out):
            return held[at : at + len(out)]
        part = held[max(at, 0) : max(at + len(out), 0)]
        out[:] = 0
        out[max(-at, 0) :][: len(part)] = part
        return out

    def append(self, samples: Samples, *, keep_from: float) -> None:
        """Store a copy of `samples`. Those before position `keep_from` may be freed."""
        if self._stop + len(samples) > self._first + len(self._buffer):
            first = min(max(int(keep_from), self._first), self._stop)
            kept = self._buffer[first - self._first : self._stop - self._first]
            self._buffer = np.empty(len(kept) * 3 // 2 + len(samples), np.complex64)
            self._buffer[: len(kept)] = kept
            self._first = first
        self._buffer[self._stop - self._first :][: len(samples)] = samples
        self._stop += len(samples)


class _Overlap(NamedTuple):
    start: float
    stop: float


_S = TypeVar("_S", bound=Stream, covariant=True)


class Channels(Generic[_S]):
    """The streams of several antennas. Its spans are those that all of them have."""

    def __init__(self, streams: Sequence[_S]) -> None:
        self.streams = streams
        self._final_spans: Sequence[Span] = ()

    @property
    def is_complete(self) -> bool:
        """Whether the shortest stream has ended."""
        return not min((each.spans()[-1].stop, not each.is_complete) for each in self.streams)[1]

    def spans(self) -> Sequence[Span]:
        """What is there so far in every stream, in rising order. Never empty."""
        if self._final_spans:
            return self._final_spans
        spans = functools.reduce(_overlaps, (each.spans() for each in self.streams))
        if all(each.is_complete for each in self.streams):
            self._final_spans = spans
        return spans


def _overlaps(ours: Sequence[Span], theirs: Sequence[Span]) -> Sequence[Span]:
    """Where both have samples that were taken at the same instants."""
    found, our_index, their_index = [], 0, 0
    while our_index < len(ours) and their_index < len(theirs):
        one, other = ours[our_index], theirs[their_index]
        start, stop = max(one.start, other.start), min(one.stop, other.stop)
        if start < stop and abs(math.remainder(one.start - other.start, 1)) <= JITTER:
            found.append(_Overlap(start, stop))
        if one.stop < other.stop:
            our_index += 1
        else:
            their_index += 1
    end = min(ours[-1].stop, theirs[-1].stop)
    return found if found and found[-1].stop == end else [*found, _Overlap(end, end)]


class SampleQueues(Channels[SampleQueue]):
    """A SampleQueue for each antenna, or for each row of `samples`, which completes them."""

    def __init__(self, samples: Samples | None = None, *, antennas: int = 1) -> None:
        rows = [None] * antennas if samples is None else list(np.atleast_2d(samples))
        super().__init__([SampleQueue(row) for row in rows])

    def append(self, samples: Samples, *, keep_from: float) -> None:
        """As SampleQueue's, for samples shaped (antennas, count), or (count,) for one antenna."""
        for queue, row in zip(self.streams, np.atleast_2d(samples), strict=True):
            queue.append(row, keep_from=keep_from)

    def finish(self) -> None:
        """Declare that no more samples will come."""
        for queue in self.streams:
            queue.is_complete = True


class FrameReader:
    """A stream at the frame's rate: positions here count samples at that rate.

    With a `receive_filter` the stream is at the device rate, and is decimated through it.
    `origin` is the stream's own position at the centre of the first transmitted pulse.

    Of several channels it reads arrays shaped (antennas, count), all at one position and with one
    correction, which keeps the phases between them. They share a filter, or have one each.
    """

    def __init__(
        self,
        frame: Frame,
        stream: Stream | Channels[Stream],
        receive_filter: ReceiveFilter | Sequence[ReceiveFilter] | None = None,
        *,
        origin: int = 0,
    ) -> None:
        self._frame = frame
        self._frame_len: int = frame.frame_len
        self._stream = stream
        self._channels = stream.streams if isinstance(stream, Channels) else [stream]
        self.antennas = len(self._channels)
        if isinstance(receive_filter, ReceiveFilter):
            receive_filter = [receive_filter] * self.antennas
        self._filters = receive_filter or []
        self._origin = origin
        self._factor = self._filters[0].factor if self._filters else 1
        self._reach = max((each.reach for each in self._filters), default=0)

    @property
    def is_complete(self) -> bool:
        """Whether no more samples will come."""
        return self._stream.is_complete

    @property
    def end(self) -> float:
        """The position up to which the stream has come."""
        return (self._stream.spans()[-1].stop - self._origin) / self._factor

    @property
    def is_oversampled(self) -> bool:
        """Whether the stream has a guard band, so that it can be read between its samples."""
        return self._factor > 1

    @property
    def correction_reach(self) -> int:
        """How many more samples a read with a correction takes at each end."""
        return int(_retimer(is_oversampled=self.is_oversampled).reach // self._factor + 3)

    def is_ready(self, stop: float) -> bool:
        """Whether all that the samples before `stop` depend on has come, or never will."""
        return self.is_complete or stop + self._reach / self._factor <= self.end

    def inverse_gain(self, cycles: float) -> complex:
        """From a tone's amplitude as read, at `cycles` a sample, to that in the first channel."""
        return self._filters[0].inverse_gain(cycles) if self._filters else 1

    def channel(self, antenna: int) -> "FrameReader":
        """A reader of one antenna."""
        filters = self._filters[antenna : antenna + 1]
        return FrameReader(self._frame, self._channels[antenna], filters, origin=self._origin)

    def calibrated(self, errors: ChannelErrors, equalizer: npt.ArrayLike = (1,)) -> "FrameReader":
        """The same streams, read through filters that take `errors` out."""
        filters = errors.filters(self._frame, equalizer, is_oversampled=self.is_oversampled)
        return FrameReader(self._frame, self._stream, filters, origin=self._origin)

    def empty(self, count: int) -> Samples:
        """An array to read into: (count,) for one antenna, and else (antennas, count)."""
        return np.empty((self.antennas, count) if self.antennas > 1 else count, np.complex64)

    def first_input(self, start: float) -> float:
        """The stream's own position of the first sample that a read from `start` takes."""
        return self._origin + start * self._factor - self._reach

    def nearest_sample(self, position: float, *, ticks_at: float) -> float:
        """`position`, rounded to the sampling instants that the stream has at `ticks_at`."""
        spans = self._stream.spans()
        phase = spans[self._span_index(spans, ticks_at)].start % 1
        return (round(position * self._factor - phase) + phase) / self._factor

    def whole_frames(self, first: int, offset: float) -> tuple[range, float]:
        """The next unbroken run of frames from number `first` on, when they come `offset` late.

        Also returns `offset` rounded to that run's sampling instants. An empty range starts at
        the first frame that may still come.
        """
        spans, factor = self._stream.spans(), self._factor
        step = self._frame_len * factor
        for index in range(self._span_index(spans, first * self._frame_len + offset), len(spans)):
            span, is_last = spans[index], index == len(spans) - 1
            phase = span.start % 1
            shift = round(offset * factor - phase)
            low, high = (round(edge - phase) - self._origin for edge in (span.start, span.stop))
            # Beside a gap the filter needs its whole reach. At the stream's two ends it reads
            # zeros, and a frame counts if it is whole to the nearest sample at the frame's rate.
            rounding = shift - round(offset) * factor
            low += rounding if span.start <= 0 else self._reach
            high += rounding if is_last and self.is_complete else -self._reach
            stop = (high - shift - 1 + factor) // step
            if frames := range(max(first, -((shift - low) // step)), stop):
                break
        return frames, (shift + phase) / factor

    def read(self, start: float, out: Samples, correction: Correction | None = None) -> Samples:
        """The samples from `start` on. That is `out`, or with nothing to compute perhaps a view.

        Without a correction `start` must be a sampling instant; with one it may lie anywhere.
        """
        if out.ndim == 1 and self.antennas == 1:
            return self._read_channel(0, start, out, correction)
        for antenna, row in zip(range(self.antennas), out, strict=True):
            if (samples := self._read_channel(antenna, start, row, correction)) is not row:
                row[:] = samples
        return out

    def _read_channel(
        self, antenna: int, start: float, out: Samples, correction: Correction | None
    ) -> Samples:
        matched = self._filters[antenna] if self._filters else None
        samples = np.empty(self._input_len(len(out)), np.complex64) if matched else out
        if correction is None:
            samples = self._channels[antenna].read(self.first_input(start), samples)
        else:
            self._retime(antenna, start, samples, correction)
        return matched(samples[self._reach - matched.reach :], out) if matched else samples

    def _input_len(self, count: int) -> int:
        return (count - 1) * self._factor + 2 * self._reach + 1

    def _retime(self, antenna: int, start: float, out: Samples, correction: Correction) -> None:
        """Correct at the stream's own rate, so that the matched filter meets a centred signal."""
        retimer, step = _retimer(is_oversampled=self.is_oversampled), 1 + correction.drift
        centre = self._origin + start * self._factor
        position = centre - self._reach * step
        spans = self._stream.spans()
        ticks = spans[self._span_index(spans, start + len(out) / self._factor / 2)].start % 1
        first = math.floor(position - ticks) - retimer.reach + ticks
        count = math.ceil(len(out) * step) + 2 * retimer.reach + 2
        samples = self._channels[antenna].read(first, np.empty(count, np.complex64))
        if correction.dc:
            samples = samples - np.complex64(correction.dc[antenna])
        carrier = correction.carrier / (self._factor * step)
        phase = correction.phase + carrier * (first - centre)
        retimer.run(samples, out, (position - first, step), (phase, carrier))

    def read_at(
        self, timing: Timing, at: float, count: int, *, dc: Sequence[complex] = ()
    ) -> Samples:
        """What was received of `count` samples from the sent position `at` on, corrected."""
        timing = timing.moved_to(at)
        correction = timing.correction._replace(dc=tuple(dc))
        return self.read(at + timing.offset, self.empty(count), correction)

    def snapshot(self, start: float, count: int) -> "FrameReader":
        """A reader, for any thread, of a copy of `count` samples. `start` is its position 0."""
        copies = np.empty((self.antennas, self._input_len(count)), np.complex64)
        for channel, copy in zip(self._channels, copies, strict=True):
            copy[:] = channel.read(self.first_input(start), copy)
        return FrameReader(self._frame, SampleQueues(copies), self._filters, origin=self._reach)

    def after(self, start: int) -> "FrameReader":
        """The same stream, with `start` as position 0."""
        origin = self._origin + start * self._factor
        return FrameReader(self._frame, self._stream, self._filters, origin=origin)

    def _span_index(self, spans: Sequence[Span], position: float) -> int:
        """The first span that ends after `position`, or else the last."""
        own = self._origin + position * self._factor
        return min(bisect.bisect_right(spans, own, key=lambda span: span.stop), len(spans) - 1)
