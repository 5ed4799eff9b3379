"""Brings a file from the device's rate down to the frame's."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .. import Frame
from ..radio.pulse import REACH_SAMPLES, taps
from .samples import Samples, Signal

_FFT_LEN = 1024
_STEP = _FFT_LEN - 2 * REACH_SAMPLES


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
        self._response = fft.fft(taps(frame), _FFT_LEN * self._factor) / np.float32(self._factor)

    def spans(self) -> list[range]:
        return [
            range(*(-((self._skip - edge) // self._factor) for edge in (span.start, span.stop)))
            for span in self._source.spans()
        ]

    def read(self, start: int, out: Samples) -> Samples:
        factor, blocks = self._factor, -(-len(out) // _STEP)
        samples = np.empty((blocks * _STEP + 2 * REACH_SAMPLES) * factor, np.complex64)
        self._source.read(self._skip + (start - REACH_SAMPLES) * factor, samples)
        # A NaN must spoil its own frame, and not the neighbour that shares an FFT with it.
        spoilt = np.flatnonzero(~np.isfinite(samples))
        samples[spoilt] = 0

        # Overlap-save; adding up the spectrum's parts decimates.
        spectra = fft.fft(sliding_window_view(samples, _FFT_LEN * factor)[:: _STEP * factor])
        with np.errstate(all="ignore"):
            spectra *= self._response
            folded = spectra.reshape(blocks, factor, _FFT_LEN).sum(axis=1)
        out[:] = fft.ifft(folded, overwrite_x=True)[:, -_STEP:].ravel()[: len(out)]

        spoilt = spoilt // factor - REACH_SAMPLES
        out[spoilt[(spoilt >= 0) & (spoilt < len(out))]] = np.nan
        return out
