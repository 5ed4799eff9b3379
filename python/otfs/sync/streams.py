"""Sample streams, and reading them at the frame's rate. Files, arrays and radios differ here."""

import bisect
import functools
import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .._native import Frame, Retimer
from ..radio.pulse import ReceiveFilter, Samples
from .timing import Correction, Timing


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
    """Samples, perhaps with gaps, at positions that count from the start of the transmission."""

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


class FrameReader:
    """A stream at the frame's rate: positions here count samples at that rate.

    With a `receive_filter` the stream is at the device rate, and is decimated through it.
    `origin` is the stream's own position at the centre of the first transmitted pulse.
    """

    def __init__(
        self,
        frame: Frame,
        stream: Stream,
        receive_filter: ReceiveFilter | None = None,
        *,
        origin: int = 0,
    ) -> None:
        self._frame = frame
        self._frame_len: int = frame.frame_len
        self._stream = stream
        self._filter = receive_filter
        self._origin = origin
        self._factor: int = frame.oversampling if receive_filter else 1
        self._reach = receive_filter.reach if receive_filter else 0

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
        """From a tone's amplitude as read, at `cycles` a sample, to that in the stream."""
        return self._filter.inverse_gain(cycles) if self._filter else 1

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
        count = self._filter.span(len(out)) if self._filter else len(out)
        samples = np.empty(count, np.complex64) if self._filter else out
        if correction is None:
            samples = self._stream.read(self.first_input(start), samples)
        else:
            self._retime(start, samples, correction)
        return self._filter(samples, out) if self._filter else samples

    def _retime(self, start: float, out: Samples, correction: Correction) -> None:
        """Correct at the stream's own rate, so that the matched filter meets a centred signal."""
        retimer, step = _retimer(is_oversampled=self.is_oversampled), 1 + correction.drift
        centre = self._origin + start * self._factor
        position = centre - self._reach * step
        spans = self._stream.spans()
        ticks = spans[self._span_index(spans, start + len(out) / self._factor / 2)].start % 1
        first = math.floor(position - ticks) - retimer.reach + ticks
        count = math.ceil(len(out) * step) + 2 * retimer.reach + 2
        samples = self._stream.read(first, np.empty(count, np.complex64))
        if correction.dc:
            samples = samples - np.complex64(correction.dc)
        carrier = correction.carrier / (self._factor * step)
        phase = correction.phase + carrier * (first - centre)
        retimer.run(samples, out, (position - first, step), (phase, carrier))

    def read_at(self, timing: Timing, at: float, count: int, *, dc: complex = 0j) -> Samples:
        """What was received of `count` samples from the sent position `at` on, corrected."""
        timing = timing.moved_to(at)
        correction = timing.correction._replace(dc=dc)
        return self.read(at + timing.offset, np.empty(count, np.complex64), correction)

    def snapshot(self, start: float, count: int) -> "FrameReader":
        """A reader, for any thread, of a copy of `count` samples. `start` is its position 0."""
        out = np.empty(self._filter.span(count) if self._filter else count, np.complex64)
        samples = self._stream.read(self.first_input(start), out)
        copy = SampleQueue(out if samples is out else samples.copy())
        return FrameReader(self._frame, copy, self._filter, origin=self._reach)

    def after(self, start: int) -> "FrameReader":
        """The same stream, with `start` as position 0."""
        origin = self._origin + start * self._factor
        return FrameReader(self._frame, self._stream, self._filter, origin=origin)

    def _span_index(self, spans: Sequence[Span], position: float) -> int:
        """The first span that ends after `position`, or else the last."""
        own = self._origin + position * self._factor
        return min(bisect.bisect_right(spans, own, key=lambda span: span.stop), len(spans) - 1)
