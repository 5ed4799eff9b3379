"""The newest received samples, addressed by when they arrived."""

import collections
import dataclasses

import numpy as np

from ..radio.pulse import Samples
from .streams import JITTER


@dataclasses.dataclass
class _Run:
    """Samples without a gap. A radio may resume between two ticks, so `start` is fractional."""

    start: float
    first: int  # Its place among all samples stored.
    length: int = 0

    @property
    def stop(self) -> float:
        return self.start + self.length


class Timeline:
    """A Stream in a ring buffer. Times count samples from the start of the transmission."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.is_complete = False
        self._ring = np.empty(capacity, np.complex64)
        self._runs = collections.deque([_Run(0.0, 0)])
        self._stored = 0
        self.forgotten_until = -np.inf

    @property
    def end(self) -> float:
        """When the next sample is due."""
        return self._runs[-1].stop

    def shrink_if_empty(self, capacity: int) -> None:
        """Hold no more than `capacity`, unless samples are stored already."""
        if not self._stored and capacity < self.capacity:
            self.capacity, self._ring = capacity, np.empty(capacity, np.complex64)

    def begin_at(self, time: float) -> None:
        """Say when the first sample arrives."""
        self._runs = collections.deque([_Run(self._on_tick(time), self._stored)])

    def resume_at(self, time: float) -> None:
        """Say when the next sample arrives. That may be now, which leaves no gap."""
        if abs(time - self.end) > JITTER:
            self._runs.append(_Run(self._on_tick(time), self._stored))

    def _on_tick(self, time: float) -> float:
        """Without the rounding error of a time stamp, if it is on the present ticks."""
        tick = self.end + round(time - self.end)
        return tick if abs(time - tick) <= JITTER else time

    def append(self, samples: Samples) -> None:
        """Store samples, over the oldest ones."""
        capacity = self.capacity
        kept = samples[-capacity:]
        self._stored += len(samples)
        self._runs[-1].length += len(samples)
        at = (self._stored - len(kept)) % capacity
        self._ring[at : at + len(kept)] = kept[: capacity - at]
        self._ring[: max(at + len(kept) - capacity, 0)] = kept[capacity - at :]

        while (excess := self._stored - capacity - self._runs[0].first) > 0:
            oldest = self._runs[0]
            cut = min(excess, oldest.length)
            self.forgotten_until = oldest.start + cut
            self._runs[0] = _Run(oldest.start + cut, oldest.first + cut, oldest.length - cut)
            if cut == oldest.length:
                self._runs.popleft()

    def spans(self) -> collections.deque[_Run]:
        """The runs that are still held."""
        return self._runs

    def read(self, start: float, out: Samples) -> Samples:
        """The samples from `start` on, with zeros for what is missing or was taken on other ticks.

        A view is good until the next append.
        """
        filled = 0
        for run in self._runs:
            at = round(run.start - start)
            low, high = max(at, filled), min(at + run.length, len(out))
            if low < high and abs(run.start - start - at) <= JITTER:
                samples = self._slice(run.first + low - at, high - low)
                if len(samples) == len(out):
                    return samples
                out[filled:low], out[low:high], filled = 0, samples, high
        out[filled:] = 0
        return out

    def _slice(self, first: int, count: int) -> Samples:
        at = first % len(self._ring)
        wrapped = at + count - len(self._ring)
        if wrapped <= 0:
            return self._ring[at : at + count]
        return np.concatenate([self._ring[at:], self._ring[:wrapped]])
