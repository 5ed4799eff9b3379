"""The pulse that joins the samples, transmit and receive filters together."""

import numpy as np
import scipy.fft

from .. import Frame
from .common import Array, turn

REACH = 4096  # A sinc never ends: cut off here, it is wrong by -43 dB at half a sample.


def delay_taps(frame: Frame, fraction: float) -> Array:
    """The pulse at lags -REACH..REACH, delayed by a fraction of a sample.

    It is a raised cosine, which at roll-off 0 is a sinc.
    """
    time = np.arange(-REACH, REACH + 1) - fraction
    taper = np.sinc(frame.rolloff * time + 0.5) + np.sinc(frame.rolloff * time - 0.5)
    return np.asarray(np.sinc(time) * np.pi / 4 * taper)


def delay_response(frame: Frame, size: int, delay: float) -> Array:
    """A delay's response on an FFT's bins, and its derivative with respect to the delay."""
    frequency, rolloff = scipy.fft.fftfreq(size)[np.newaxis], frame.rolloff
    response = turn(-frequency * delay)
    if rolloff > 0:
        # The skirt beyond half the sample rate folds back into the band.
        frequency = np.vstack([frequency, frequency - np.copysign(1, frequency)])
        skirt = np.clip((np.abs(frequency) - 0.5) / rolloff, -0.5, 0.5)
        response = turn(-frequency * delay) * (1 - np.sin(np.pi * skirt)) / 2
    return np.array([response.sum(axis=0), (-2j * np.pi * frequency * response).sum(axis=0)])
