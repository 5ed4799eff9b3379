"""Samples to packets, from a sender that shares no clock with the receiver."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._native import Frame
from ..radio.pulse import ReceiveFilter, Samples
from ..sync.streams import FrameReader, SampleQueue
from ..sync.timing import MAX_CARRIER_OFFSET_HZ, Timing
from .clocks import LinkClocks, best_zero
from .decoder import MARGIN_SAMPLES, LinkDecoder, LinkFrame

_SEARCH_INTERVAL_FRAMES = 4  # So that searching, too, takes less than a core.
_SEARCH_FALSE_ALARMS = 0.05  # Of searches. A whole frame's pilot then has to confirm the find.
_LOOK_BACK_FRAMES = 8  # On finding the pilot, these are decoded too.
_HOLDOVER_FRAMES = 3  # Without a pilot, before the search begins again.
_FAILURES_FRAMES = 4  # After this many with no good block, it looks for a stronger path.
_NEAR_SAMPLES = 8  # The clocks choose among the paths this near by themselves.
_SEGMENT_SAMPLES = 256
_CLEAR_DEVIATIONS = 10  # Median ones, of a delay profile's floor.
_EASY_SNR_DB, _SETTLED_FRAMES, _EASY_INTERVAL_FRAMES = 18.0, 32, 4
_PIECE_SAMPLES = 1 << 16


class LinkReceiver:
    """Finds the link's frames in a stream, follows the sender's clocks, and decodes.

    It needs only the frame's geometry. It joins at any sample, and locks again after a gap.
    """

    _refits_easy_frames = True

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._frame_len: int = frame.frame_len
        self._decoder = LinkDecoder(frame)
        self._search = _native.PilotSearch(frame, MAX_CARRIER_OFFSET_HZ)
        self._pilot: Samples = _native.modulate(frame, self._decoder.pilot)
        self._start_stream()

    def _start_stream(self) -> None:
        self._queue = SampleQueue()
        matched = ReceiveFilter(self._frame) if self._frame.oversampling > 1 else None
        self._reader = FrameReader(self._frame, self._queue, matched)
        self._clocks: LinkClocks | None = None
        self._undecoded = -float(MARGIN_SAMPLES)  # No frame that starts before this is still due.
        self._search_at = float(MARGIN_SAMPLES)
        self._searches = self._missed = self._failed = 0
        self._was_easy = False

    @property
    def locked(self) -> bool:
        """Whether it knows where the frames lie."""
        return self._clocks is not None

    def process(self, samples: ArrayLike) -> list[LinkFrame]:
        """Take the next samples, at `frame.device_rate_hz`, and return the frames that they end."""
        stream = np.asarray(samples)
        if stream.ndim != 1:
            raise ValueError(f"samples must have one dimension, not shape {stream.shape}")
        frames: list[LinkFrame] = []
        for start in range(0, len(stream), _PIECE_SAMPLES):
            keep_from = (self._undecoded - self._frame_len) * self._frame.oversampling
            self._queue.append(stream[start : start + _PIECE_SAMPLES], keep_from=keep_from)
            frames += self._frames()
        return frames

    def flush(self) -> list[LinkFrame]:
        """End the stream, and return its last frames. Another stream may follow."""
        self._queue.is_complete = True
        frames = list(self._frames())
        self._start_stream()
        return frames

    def receive(self, samples: ArrayLike) -> list[bytes]:
        """The packets in one whole stream."""
        frames = self.process(samples) + self.flush()
        return [packet for frame in frames for packet in frame.packets]

    def _frames(self) -> Iterator[LinkFrame]:
        while True:
            if self._clocks is None:
                if not self._can_search():
                    return
                self._clocks = self._acquire()
            elif not self._has_frame(self._clocks.timing):
                return
            elif received := self._decode(self._clocks):
                yield received

    def _has_frame(self, timing: Timing) -> bool:
        stop = timing.at + timing.offset + self._frame_len
        if self._reader.is_complete:
            return stop - MARGIN_SAMPLES <= self._reader.end
        # The second margin allows for drift and for the resampler's reach.
        return self._reader.is_ready(stop + 2 * MARGIN_SAMPLES + self._reader.correction_reach)

    def _read_frame(self, timing: Timing) -> Samples:
        count = self._frame_len + 2 * MARGIN_SAMPLES
        return self._reader.read_at(timing, timing.at - MARGIN_SAMPLES, count)

    def _can_search(self) -> bool:
        if self._reader.is_complete:
            return bool(self._search_at + self._search.window_len <= self._reader.end)
        return self._has_frame(Timing(self._search_at, self._search.window_len))

    def _acquire(self) -> LinkClocks | None:
        """Search one window. If the pilot is there, go back to the first frame that has it."""
        at, frame_len = self._search_at, self._frame_len
        self._undecoded = max(self._undecoded, at - _LOOK_BACK_FRAMES * frame_len)
        self._search_at += _SEARCH_INTERVAL_FRAMES * frame_len
        # Every other search falls between the delays and carriers of the one before.
        half = self._searches % 2 / 2
        self._searches += 1
        grid = Timing(at, half, carrier=half * self._search.carrier_step)
        window = self._reader.read_at(grid, at, self._search.window_len)
        lag, carrier, snr, cells = self._search.run(window)
        if not snr > math.log(cells / _SEARCH_FALSE_ALARMS):
            return None

        kernel = self._decoder._kernel
        kernel.forget()
        start = self._undecoded + (at + half + lag - self._undecoded) % frame_len
        while start < at + self._search.window_len:
            timing = Timing(0, start, carrier=grid.carrier + carrier)
            if kernel.sound(samples := self._read_frame(timing)):
                if lag := self._best_lag(samples):
                    timing = timing._replace(offset=start + lag)
                    kernel.sound(self._read_frame(timing))
                return LinkClocks(self._frame, timing, kernel.cells(), kernel.channel())
            start += frame_len
        return None

    def _best_lag(self, samples: Samples) -> int:
        """Where in a frame's margins delay zero belongs.

        The short search may find a reflection, and a blocked path may come back. Outside the
        channel estimate's taps, a strong path would be noise.
        """
        found = _native.correlate_segments(
            self._pilot, samples, _SEGMENT_SAMPLES, 2 * MARGIN_SAMPLES
        )
        powers = np.square(np.abs(found)).sum(axis=0)
        # A path between two samples shows in both.
        powers = np.convolve(powers - np.median(powers), [0.5, 1, 0.5], "same")
        powers[powers < _CLEAR_DEVIATIONS * np.median(np.abs(powers))] = 0
        return best_zero(powers) - MARGIN_SAMPLES if powers.any() else 0

    def _decode(self, clocks: LinkClocks) -> LinkFrame | None:
        timing = clocks.timing
        start = timing.at + timing.offset
        # With much SNR to spare, the clocks and the channel need not be refitted at every frame.
        count = round(timing.at / self._frame_len)
        may_coast = count > _SETTLED_FRAMES and count % _EASY_INTERVAL_FRAMES > 0
        refit = self._refits_easy_frames or not (self._was_easy and may_coast)
        received = self._decoder._estimate_and_decode(self._read_frame(timing), refit=refit)
        if received is None:
            clocks.coast()
            self._missed += 1
            if self._missed == _HOLDOVER_FRAMES:
                self._clocks, self._missed = None, 0
                self._search_at = start
            return None

        self._missed = 0
        self._undecoded = start + self._frame_len / 2  # A gap may bring the next frame forward.
        kernel = self._decoder._kernel
        is_whole = 0 < received.good_blocks == received.blocks
        self._was_easy = is_whole and received.rounds == 1 and received.snr_db > _EASY_SNR_DB
        if self._was_easy and may_coast:
            clocks.coast()
        elif handover := clocks.advance(kernel.cells(), received.channel):
            kernel.advance(handover)
        estimate = clocks.estimate
        received.position_samples = start * self._frame.oversampling
        received.carrier_offset_hz = estimate.carrier * self._frame.sample_rate_hz
        received.clock_offset_ppm = estimate.drift * 1e6
        self._failed = 0 if received.good_blocks else self._failed + 1
        if self._failed == _FAILURES_FRAMES:
            self._failed = 0
            if abs(self._best_lag(received.samples)) > _NEAR_SAMPLES:
                self._clocks, self._search_at = None, start + self._frame_len
        return received


class SensingReceiver(LinkReceiver):
    """Leaves CPU time to a radar: an easy frame's channel may be from its pilot alone."""

    _refits_easy_frames = False
