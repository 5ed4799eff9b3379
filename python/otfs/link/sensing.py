"""Turns the link's decoded frames into a bistatic radar's reference and echo."""

import copy
import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._native import Frame
from ..radio.health import Health
from ..radio.pulse import ReceiveFilter, Samples
from ..sync.streams import FrameReader, SampleQueues
from ..sync.timing import Timing
from .decoder import LinkFrame
from .direct_path import ArrivalLine, Match, Path, StaticPaths, first_doppler, first_path

# After a change in the channel, frames wait until this many have shown the sample clock.
SETTLING_FRAMES = 32
FEWEST_SETTLING_FRAMES = 4
PATIENCE_FRAMES = 8  # They stop waiting when none has decoded for this long.
_SEARCHED_FRAME = 7  # Of those that wait. The link's own clocks have settled by then.
_LOOK_BACK_FRAMES = 12  # More than the link receiver goes back when it finds the pilot.
_REACH_SAMPLES = 512  # A read begins at most this far before the link receiver's frame.

# A first path is a reflection if it comes this many samples after the direct path was due.
_REFLECTION_SAMPLES = 0.2, 512.0
_CLOCK_WANDER = 1e-7  # How far the sample clock may move while no frame decodes.
_WEAK_DB = 10.0  # A direct path that has lost this much is called blocked, though it still serves.
_FORGETTING_DB_PER_S = 1.0
_SILENCE_S = 0.1

BLOCKED = "the direct path is blocked"
NO_LINK = "no frame decodes: the direct path is blocked, or the sender is silent or too weak"
UNSTEADY = "the direct path is not steady"


class SensingFrame(NamedTuple):
    """What was sent, and what was heard of it, with the direct path at delay and Doppler 0."""

    number: int
    grid: Samples  # (N, M), exactly as sent.
    samples: Samples  # (antennas, frame_len), at the frame's rate.


class _Decoded(NamedTuple):
    number: int
    grid: Samples
    sent: Samples
    link: LinkFrame


class _Lock(NamedTuple):
    """What holds while the channel stays as it is."""

    paths: StaticPaths
    line: ArrivalLine
    cycles: float  # The direct path's Doppler against the link receiver's carrier.
    usual_misfit: float = math.inf
    turns: Samples | None = None  # What calibrates each antenna's phase, as a column.


class Sensing:
    """Takes a LinkReceiver's samples and frames, and gives the frames that a radar may use.

    Those are the ones that passed every CRC, while the direct path was there and steady.
    All antennas get the first one's correction, which keeps the phases between them. With
    `transmitter_m`, the direct path's known azimuth calibrates those phases.
    """

    def __init__(
        self,
        frame: Frame,
        *,
        positions_m: Sequence[float] = (),
        transmitter_m: Sequence[float] = (),
    ) -> None:
        antennas = len(positions_m) or 1
        self._steering = None
        if len(positions_m) and len(transmitter_m):
            sine = math.sin(math.atan2(*transmitter_m))
            cycles = np.subtract(positions_m, positions_m[0]) * sine / frame.wavelength_m
            self._steering = np.exp(2j * np.pi * cycles)
        self._frame = frame
        self._frame_len: int = frame.frame_len
        self._queue = SampleQueues(antennas=antennas)
        matched = ReceiveFilter(frame) if frame.oversampling > 1 else None
        self._reader = FrameReader(frame, self._queue, matched)
        self._waiting: list[_Decoded] = []
        self._lock: _Lock | None = None
        self._direct = _DirectPath(frame)
        self._last: _Decoded | None = None
        self._decoded_at = self._settled_at = 0.0  # Positions in the stream.
        self._headless = 0  # Frames since the last one with a number.
        self._number: int | None = None
        self.health = Health(frame, antennas=antennas)
        self._last_fault = ""
        self.outage_s = dict.fromkeys((BLOCKED, NO_LINK, UNSTEADY), 0.0)

    def process(
        self, samples: Sequence[Samples], frames: Sequence[LinkFrame]
    ) -> list[SensingFrame]:
        """Take each antenna's next samples, and the frames that the first one's gave."""
        before = self._reader.end
        oldest = max(self._decoded_at, before - _LOOK_BACK_FRAMES * self._frame_len)
        keep_from = (self._start_of(self._waiting[0]) if self._waiting else oldest) - _REACH_SAMPLES
        for queue, row in zip(self._queue.streams, samples, strict=True):
            queue.append(row, keep_from=keep_from * self._frame.oversampling)
        ready = [each for frame in frames for each in self._take(frame)]
        if self._reader.end > self._decoded_at + PATIENCE_FRAMES * self._frame_len:
            ready += self.flush()
        fault = self._fault()
        if fault:
            # A silence is noticed late, and counts from the last frame.
            since = self._decoded_at if fault == NO_LINK != self._last_fault else before
            self.outage_s[fault] += (self._reader.end - since) / self._frame.sample_rate_hz
        self._last_fault = fault
        return ready

    def flush(self) -> list[SensingFrame]:
        """The frames that are waiting for more to follow."""
        ready: list[SensingFrame] = []
        while len(self._waiting) >= FEWEST_SETTLING_FRAMES:
            ready += self._settle()
        self.health.skipped += len(self._waiting)
        self._waiting = []
        return ready

    def status(self) -> dict[str, Any]:
        """The counts, the clocks and what is wrong, as a radar's `status` message."""
        last, line = self._last, self._direct.line
        status = self.health.status()
        return status | {
            "offset_samples": None,
            "carrier_offset_hz": last and last.link.carrier_offset_hz,
            "clock_offset_ppm": line and (line.frame_len / self._frame_len - 1) * 1e6,
            "message": "; ".join(filter(None, [self._fault(), status["message"]])),
        }

    def _fault(self) -> str:
        since = self._reader.end - _SILENCE_S * self._frame.sample_rate_hz
        if self._decoded_at < since:
            return NO_LINK
        if self._direct.is_blocked or self._direct.is_weak:
            return BLOCKED
        patience = 2 * SETTLING_FRAMES * self._frame_len
        return UNSTEADY if self._settled_at < since - patience else ""

    def _start_of(self, decoded: _Decoded) -> float:
        return float(decoded.link.position_samples / self._frame.oversampling)

    def _take(self, received: LinkFrame) -> Iterator[SensingFrame]:
        self._count(received)
        if received.number is None or (grid := received._grid) is None or received._is_cut:
            self.health.skipped += 1
            return
        decoded = _Decoded(received.number, grid, _native.modulate(self._frame, grid), received)
        if self._fault() == NO_LINK:
            self._settled_at = self._start_of(decoded)
        self._last, self._decoded_at = decoded, self._start_of(decoded)
        yield from self._follow(decoded)
        if len(self._waiting) >= SETTLING_FRAMES:
            yield from self._settle()

    def _count(self, received: LinkFrame) -> None:
        """Frames whose pilot was not even found show as a gap in the numbers."""
        if received.number is None:
            self._headless += 1
            return
        if self._number is not None:
            self.health.lost += max(received.number - self._number - 1 - self._headless, 0)
        self._number, self._headless = received.number, 0

    def _follow(self, decoded: _Decoded, *, is_measured: bool = False) -> Iterator[SensingFrame]:
        """Give the frame if it fits the lock. If not, let it wait for the next."""
        if lock := self._lock:
            position, samples, match = self._measure(lock, decoded)
            if match.is_steady(lock.usual_misfit):
                if not is_measured:
                    lock.line.add(decoded.number, position)
                self._direct.number, self._settled_at = decoded.number, self._start_of(decoded)
                self.health.processed += 1
                samples *= match.correction
                if lock.turns is not None:
                    samples *= lock.turns
                yield SensingFrame(decoded.number, decoded.grid, samples)
            else:
                # The gap also keeps frames of two locks from being integrated together.
                self.health.skipped += 1
                self._lock = None
        else:
            self._waiting.append(decoded)

    def _settle(self) -> Iterator[SensingFrame]:
        """Find the direct path and the sample clock in the waiting frames, and give those."""
        waiting, self._waiting = self._waiting, []
        index = min(_SEARCHED_FRAME, len(waiting) - 1)
        if not (lock := self._lock_on(waiting, waiting[index])):
            self.health.skipped += len(waiting)
            return
        # The lock holds from the searched frame back to the last change, and on to the next.
        first = index
        while first and self._measure(lock, waiting[first - 1])[2].is_steady(lock.usual_misfit):
            first -= 1
        self.health.skipped += first
        self._lock = lock
        for decoded in waiting[first:]:
            yield from self._follow(decoded, is_measured=True)

    def _lock_on(self, waiting: list[_Decoded], searched: _Decoded) -> _Lock | None:
        """None if the first path of the searched frame is not the direct one, or does not last."""
        frame_len = self._frame_len * (1 + searched.link.clock_offset_ppm * 1e-6)
        line = ArrivalLine(searched.number, self._start_of(searched), frame_len)
        cycles = first_doppler(searched.link.channel)
        heard = self._read(line, searched, cycles)
        path = first_path(self._frame, StaticPaths(searched.sent, heard[0]).taps)
        line.shift(path.delay_samples)
        guess, samples = copy.copy(line), self._read(line, searched, cycles)[0]
        paths = StaticPaths(searched.sent, samples, centre=max(round(-path.delay_samples), 0))
        lock, found = _Lock(paths, line, cycles), []
        # Outwards, so that the line is always nearly right where it is used.
        for decoded in sorted(waiting, key=lambda each: abs(each.number - searched.number)):
            position, _, match = self._measure(lock, decoded)
            if match.has_direct_path:
                line.add(decoded.number, position)
                found.append((decoded.number, position, match))
        if len(found) < FEWEST_SETTLING_FRAMES:
            return None
        usual_misfit = statistics.median(match.misfit for *_, match in found)
        line = guess
        for number, position, match in found:
            if match.is_steady(usual_misfit):
                line.add(number, position)
        if not self._direct.judge(searched.number, line, path):
            return None
        return _Lock(paths, line, cycles, usual_misfit, self._turns(searched.sent, heard, path))

    def _turns(self, sent: Samples, heard: Samples, direct: Path) -> Samples | None:
        if self._steering is None:
            return None
        heard = np.where(np.isfinite(heard), heard, 0)  # Only the first antenna is known to be.
        gains = np.array([direct.weights @ StaticPaths(sent, row).taps for row in heard])
        errors_rad = np.angle(gains * gains[0].conjugate() / self._steering)
        return np.asarray(np.exp(-1j * errors_rad), np.complex64)[:, None]

    def _measure(self, lock: _Lock, decoded: _Decoded) -> tuple[float, Samples, Match]:
        """Where the frame really starts, its samples as the line has them, and their match."""
        samples = self._read(lock.line, decoded, lock.cycles)
        match = lock.paths.match(decoded.sent, samples[0])
        return lock.line.position(decoded.number) + match.late_samples, samples, match

    def _read(self, line: ArrivalLine, decoded: _Decoded, cycles: float) -> Samples:
        timing = Timing(
            at=0,
            offset=line.position(decoded.number),
            drift=line.frame_len / self._frame_len - 1,
            carrier=decoded.link.carrier_offset_hz / self._frame.sample_rate_hz + cycles,
        )
        return np.atleast_2d(self._reader.read_at(timing, 0, self._frame_len))


class _DirectPath:
    """Remembers when the direct path is due, so that no reflection is taken for it."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self.line: ArrivalLine | None = None
        self.number = 0  # The last frame that the line was checked on.
        self.is_blocked = False
        self._level_db = self._clear_db = -math.inf
        self._clear_number = 0
        self._late_samples = 0.0

    @property
    def is_weak(self) -> bool:
        """Whether it has lately been much stronger."""
        return self._level_db < self._expected_db() - _WEAK_DB

    def judge(self, number: int, line: ArrivalLine, path: Path) -> bool:
        """Whether the first path of a frame, which arrives along `line`, is the direct one."""
        late, level_db = 0.0, 20 * math.log10(max(path.amplitude, 1e-30))
        if self.line and number >= self._clear_number:
            late = line.position(number) - self.line.position(number)
        least, most = _REFLECTION_SAMPLES
        least += _CLOCK_WANDER * abs(number - self.number) * self._frame.frame_len
        # A radio that was moved meanwhile finds the direct path elsewhere, but as strong.
        is_back = (
            late < max(self._late_samples - least, 3 * least) and level_db > self._clear_db - 3
        )
        self.is_blocked = least < late < most and not is_back
        self._late_samples = late * self.is_blocked
        # The reflections carry the clock on while the direct path is away.
        line.shift(-self._late_samples)
        self.line, self.number = line, number
        if not self.is_blocked:
            self._level_db = level_db
            if level_db > self._expected_db() or number < self._clear_number:
                self._clear_db, self._clear_number = level_db, number
        return not self.is_blocked

    def _expected_db(self) -> float:
        elapsed_s = (self.number - self._clear_number) * self._frame.duration_s
        return float(self._clear_db - _FORGETTING_DB_PER_S * elapsed_s)
