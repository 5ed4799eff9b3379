"""Brings a file from the device's rate down to the frame's."""

import numpy as np

from .. import Frame
from ..radio.pulse import REACH_SAMPLES, ReceiveFilter
from .samples import Samples, Signal


def run_in(frame: Frame, tx: Signal) -> int:
    """Device samples before the first pulse's centre: none, or the pulse filter's quiet delay."""
    delay = REACH_SAMPLES * frame.oversampling
    with np.errstate(all="ignore"):
        power = np.abs(tx.read(0, np.empty(2 * delay, np.complex64))) ** 2
        return delay if power[: delay * 3 // 4].max() < 0.01 * np.median(power[delay:]) else 0


class MatchedFilter:
    """The Signal that a receiver's filter makes of `source`, from its sample `skip` on."""

    def __init__(self, frame: Frame, source: Signal, *, skip: int) -> None:
        self.path = source.path
        self._source = source
        self._skip = skip
        self._factor = frame.oversampling
        self._filter = ReceiveFilter(frame)

    def spans(self) -> list[range]:
        return [
            range(*(-((self._skip - edge) // self._factor) for edge in (span.start, span.stop)))
            for span in self._source.spans()
        ]

    def read(self, start: int, out: Samples) -> Samples:
        first = self._skip + start * self._factor - self._filter.reach
        samples = np.empty(self._filter.span(len(out)), np.complex64)
        return self._filter(self._source.read(first, samples), out)
