"""Stored samples at another rate, or in a loop. Both read only the part that is asked for."""

import math

import numpy as np

from .samples import Samples, Stored

_REACH = 128  # The filter's, to each side, in samples at the lower of the two rates.
_BLOCK = 8192  # In the same unit.


class Resampled:
    """Sample n is `source`, band-limited to the lower rate, at position n × `step`.

    A frame may fill its whole band, so the filter is long, and is applied to a block's spectrum.
    A chirp z-transform then gives the samples at any spacing, with no rounding of the ratio.
    """

    is_complete = True

    def __init__(self, source: Stored, *, step: float) -> None:
        import scipy.signal
        import scipy.special

        self._source, self._step = source, step
        scale = max(step, 1)
        self._reach = math.ceil(_REACH * scale)
        self._inputs = 1 << math.ceil(math.log2(_BLOCK * scale))
        self._outputs = math.floor((self._inputs - 2 * self._reach - 1) / step)
        # In time this is a sinc under a Gaussian that has fallen to 4e-5 at the reach.
        width = 4.5 / (2 * np.pi * self._reach)
        # The slope lies outside the band: a dip at its edge would give strong echoes ghosts.
        cutoff = min(0.5 / step + 4 * width, 0.5)
        last = math.ceil((cutoff + 5 * width) * self._inputs)
        self._bins = np.arange(-last, last + 1)
        self._cycles = self._bins / self._inputs
        self._gain = scipy.special.ndtr((cutoff - abs(self._cycles)) / width) / self._inputs
        turn = 2j * np.pi * step / self._inputs
        self._transform = scipy.signal.CZT(len(self._bins), self._outputs, np.exp(turn))
        self._centring = np.exp(-turn * last * np.arange(self._outputs))

    def spans(self) -> list[range]:
        """The source's, less the filter's reach beside each gap."""
        spans = self._source.spans()
        kept = []
        for index, span in enumerate(spans):
            start = span.start + self._reach * (index > 0)
            stop = span.stop - self._reach * (index < len(spans) - 1)
            kept.append(range(math.ceil(start / self._step), round(stop / self._step)))
        return [span for span in kept if span] or [range(0)]

    def read(self, start: float, out: Samples) -> Samples:
        for done in range(0, len(out), self._outputs):
            self._read_block(round(start) + done, out[done : done + self._outputs])
        return out

    def _read_block(self, start: int, out: Samples) -> None:
        first = math.floor(start * self._step) - self._reach
        lead = start * self._step - first
        block = self._source.read(first, np.empty(self._inputs, np.complex64))
        is_finite = np.isfinite(block)
        spectrum = np.fft.fft(np.where(is_finite, block, 0).astype(np.complex128))
        spectrum = spectrum[self._bins % self._inputs] * self._gain
        spectrum *= np.exp(2j * np.pi * lead * self._cycles)
        with np.errstate(over="ignore"):
            out[:] = (self._transform(spectrum) * self._centring)[: len(out)]
        # NaN marks its own instant, and does not spread over the block.
        spoilt = np.round((np.flatnonzero(~is_finite) - lead) / self._step).astype(int)
        out[spoilt[(spoilt >= 0) & (spoilt < len(out))]] = np.nan


class Looped:
    """`source` over and over, for `length` samples. Filters find it beyond both ends too."""

    is_complete = True

    def __init__(self, source: Stored, *, length: int) -> None:
        self._source, self._length = source, length
        self._period = source.spans()[-1].stop

    def spans(self) -> list[range]:
        return [range(self._length)]

    def read(self, start: float, out: Samples) -> Samples:
        at = round(start) % self._period
        head, tail = out[: self._period - at], out[self._period - at : self._period]
        head[:] = self._source.read(at, head)
        tail[:] = self._source.read(0, tail)
        done = self._period
        while done < len(out):
            out[done : 2 * done] = out[: min(done, len(out) - done)]
            done *= 2
        return out
