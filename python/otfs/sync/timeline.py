"""The newest received samples, addressed by when they arrived."""

import collections
import dataclasses

import numpy as np

from ..radio.pulse import Samples

_JITTER = 0.01  # Samples. Two time stamps this close mean the same instant.


@dataclasses.dataclass
class _Run:
    """Samples without a gap. A radio may resume between two ticks, so `time` is fractional."""

    time: float
    first: int  # Its place among all samples stored.
    length: int = 0


class Timeline:
    """A ring of samples with gaps. Times count samples from the start of the transmission."""

    def __init__(self, capacity: int, *, start: float = 0.0) -> None:
        self._ring = np.empty(capacity, np.complex64)
        self._runs = collections.deque([_Run(start, 0)])
        self._stored = 0
        self.forgotten_until = -np.inf

    @property
    def end(self) -> float:
        """When the next sample is due."""
        return self._runs[-1].time + self._runs[-1].length

    def resume_at(self, time: float) -> None:
        """Say when the next sample arrives. That may be now, which leaves no gap."""
        if abs(time - self.end) > _JITTER:
            self._runs.append(_Run(time, self._stored))

    def append(self, samples: Samples) -> None:
        """Store samples, over the oldest ones."""
        capacity = len(self._ring)
        kept = samples[-capacity:]
        self._stored += len(samples)
        self._runs[-1].length += len(samples)
        at = (self._stored - len(kept)) % capacity
        self._ring[at : at + len(kept)] = kept[: capacity - at]
        self._ring[: max(at + len(kept) - capacity, 0)] = kept[capacity - at :]

        while (excess := self._stored - capacity - self._runs[0].first) > 0:
            oldest = self._runs[0]
            cut = min(excess, oldest.length)
            self.forgotten_until = oldest.time + cut
            self._runs[0] = _Run(oldest.time + cut, oldest.first + cut, oldest.length - cut)
            if cut == oldest.length:
                self._runs.popleft()

    def read(self, time: float, count: int) -> tuple[Samples, float] | None:
        """`count` samples from the one nearest to `time`, and how far `time` lies after that one.

        None unless all are there. The array is good until the next append.
        """
        for run in reversed(self._runs):
            skip = round(time - run.time)
            if skip >= 0:
                if skip + count > run.length:
                    return None
                return self._slice(run.first + skip, count), time - run.time - skip
        return None

    def gather(self, time: float, count: int) -> tuple[Samples, float]:
        """As `read`, but a copy, with zeros for what is missing or was taken on other ticks."""

        def overlap(run: _Run) -> float:
            return min(run.time + run.length, time + count) - max(run.time, time)

        longest = max(self._runs, key=overlap)
        start = longest.time + round(time - longest.time)
        samples = np.zeros(count, np.complex64)
        for run in self._runs:
            at = round(run.time - start)
            low, high = max(at, 0), min(at + run.length, count)
            if low < high and abs(run.time - start - at) <= _JITTER:
                samples[low:high] = self._slice(run.first + low - at, high - low)
        return samples, time - start

    def _slice(self, first: int, count: int) -> Samples:
        at = first % len(self._ring)
        wrapped = at + count - len(self._ring)
        if wrapped <= 0:
            return self._ring[at : at + count]
        return np.concatenate([self._ring[at:], self._ring[:wrapped]])
