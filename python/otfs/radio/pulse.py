"""The pulse that keeps an oversampled signal inside a radio's flat passband."""

from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

if TYPE_CHECKING:
    from .._native import Frame

Reals = npt.NDArray[np.float64]

REACH_SAMPLES = 16  # On each side of the pulse's centre, at the frame's rate.
_TAPER_SAMPLES = 4


def rolloff(frame: "Frame") -> float:
    """The excess bandwidth of the frame's pulse; 0 is a sinc."""
    return 0.25 if frame.oversampling > 1 else 0.0


def raised_cosine(frame: "Frame", time_samples: Reals) -> Reals:
    """The pulse after both ends have filtered it, with a peak of 1."""
    scaled = rolloff(frame) * time_samples
    taper = np.pi / 4 * (np.sinc(scaled + 0.5) + np.sinc(scaled - 0.5))
    return np.asarray(np.sinc(time_samples) * taper)


def taps(frame: "Frame") -> npt.NDArray[np.float32]:
    """The root-raised-cosine at the device rate: an odd number of taps, which sum to 1.

    That is the receive filter. The transmit filter is `oversampling` times it, so that the two
    have unit gain together. Without oversampling it is the single tap 1.
    """
    factor, excess = frame.oversampling, rolloff(frame)
    if factor == 1:
        return np.ones(1, np.float32)
    time = np.arange(-REACH_SAMPLES * factor, REACH_SAMPLES * factor + 1) / factor
    # The usual quotient has removable poles; this sum of three sincs is the same without them.
    pulse = (1 - excess) * np.sinc((1 - excess) * time)
    for side in (-0.25, 0.25):
        pulse += excess * np.sinc(excess * time + side) * np.cos(np.pi * (time + side))
    edge = np.clip((REACH_SAMPLES + 1 - np.abs(time)) / _TAPER_SAMPLES, 0, 1)
    pulse *= np.sin(np.pi / 2 * edge) ** 2
    return np.asarray(pulse / pulse.sum(), np.float32)
