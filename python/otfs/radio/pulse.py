"""The pulse that keeps an oversampled signal inside a radio's flat passband."""

import math

import numpy as np
import numpy.typing as npt

from .._native import Decimator, Frame

Reals = npt.NDArray[np.float64]
Samples = npt.NDArray[np.complex64]

REACH_SAMPLES = 16  # On each side of the pulse's centre, at the frame's rate.
_TAPER_SAMPLES = 4
_MAX_EQUALIZER_TAPS = 1025
_SINC_REACH = 128  # With no guard band, only a long sinc can delay by part of a sample.
_NULL_GAIN = 0.1  # Of the RMS gain over the band.


def raised_cosine(frame: Frame, time_samples: Reals) -> Reals:
    """The pulse after both ends have filtered it, with a peak of 1."""
    scaled = frame.rolloff * time_samples
    taper = np.pi / 4 * (np.sinc(scaled + 0.5) + np.sinc(scaled - 0.5))
    return np.asarray(np.sinc(time_samples) * taper)


def taps(frame: Frame, *, advance_samples: float = 0.0) -> npt.NDArray[np.float32]:
    """The root-raised-cosine at the device rate: an odd number of taps, which sum to 1.

    That is the receive filter. The transmit filter is `oversampling` times it, so that the two
    have unit gain together. Without oversampling it is the single tap 1.

    advance_samples: the filter also brings its input forward by this much, at the frame's rate.
    """
    factor, excess = frame.oversampling, frame.rolloff
    if factor == 1:
        reach = _SINC_REACH + math.ceil(abs(advance_samples)) if advance_samples else 0
        return np.sinc(np.arange(-reach, reach + 1) + advance_samples).astype(np.float32)
    reach = REACH_SAMPLES * factor + round(abs(advance_samples) * factor)
    time = np.arange(-reach, reach + 1) / factor + advance_samples
    # The usual quotient has removable poles; this sum of three sincs is the same without them.
    pulse = (1 - excess) * np.sinc((1 - excess) * time)
    for side in (-0.25, 0.25):
        pulse += excess * np.sinc(excess * time + side) * np.cos(np.pi * (time + side))
    edge = np.clip((REACH_SAMPLES + 1 - np.abs(time)) / _TAPER_SAMPLES, 0, 1)
    pulse *= np.sin(np.pi / 2 * edge) ** 2
    return np.asarray(pulse / pulse.sum(), np.float32)


class ReceiveFilter:
    """The matched filter, with an equalizer, from the device rate to the frame's.

    The equalizer is a centred FIR at the device rate. `advance_samples` takes out a delay.
    """

    def __init__(
        self, frame: Frame, equalizer: npt.ArrayLike = (1,), *, advance_samples: float = 0.0
    ) -> None:
        extra = np.asarray(equalizer, np.complex128)
        if extra.ndim != 1 or len(extra) % 2 == 0 or len(extra) > _MAX_EQUALIZER_TAPS:
            raise ValueError(
                f"equalizer must be an odd number of taps, up to {_MAX_EQUALIZER_TAPS}"
            )
        if not (np.abs(extra) < 1e30).all() or not extra.any():
            raise ValueError("equalizer must be finite, and not all zero")
        combined = np.convolve(taps(frame, advance_samples=advance_samples), extra)
        self._taps = combined
        self.reach = len(combined) // 2
        self.factor: int = frame.oversampling
        self._decimator = Decimator(combined.tolist(), self.factor)

    def inverse_gain(self, cycles: float) -> complex:
        """What undoes it for a tone of `cycles` a sample at the frame's rate; 0 in a null."""
        lags = np.arange(-self.reach, self.reach + 1) / self.factor
        gain = complex(self._taps @ np.exp(-2j * np.pi * cycles * lags))
        return 1 / gain if abs(gain) > _NULL_GAIN * np.linalg.norm(self._taps) else 0j

    def span(self, count: int) -> int:
        """The input that `count` outputs take."""
        return (count - 1) * self.factor + 2 * self.reach + 1

    def __call__(self, samples: Samples, out: Samples | None = None) -> Samples:
        """Filter samples that have `reach` to spare at each end."""
        if out is None:
            count = (len(samples) - self.span(1)) // self.factor + 1
            out = np.empty(max(count, 0), np.complex64)
        self._decimator.run(samples, out)
        return out
