"""What a unit target would add to one frame, with its derivatives, in each channel model."""

from typing import Protocol

import numpy as np
import scipy.fft

from .. import Frame
from .clutter import ClutterSpan
from .common import Array, doppler_period, slot_times, turn
from .pulse import REACH, delay_response


class EchoModel(Protocol):
    """Gives echoes at the samples `times` of a frame."""

    times: Array

    def echo(self, delay: float, doppler: float) -> Array:
        """Three rows: the echo, and its derivatives with respect to delay and to Doppler."""


class AirEchoes:
    """s(t − l) e^(j2πk(t − l)/P).

    The frame that follows is not known. It counts as silence, unless frames repeat as a pilot's do.
    """

    def __init__(
        self, frame: Frame, tx: Array, *, previous_tx: Array | None = None, clutter_bins: int = 0
    ) -> None:
        self._frame = frame
        self._clutter = ClutterSpan(frame, clutter_bins)
        self.times = np.intersect1d(slot_times(frame), self._clutter.times, assume_unique=True)
        self._sent = np.asarray(tx if previous_tx is None else np.append(previous_tx, tx), complex)
        self._start = len(self._sent) - len(tx)
        if previous_tx is not None and np.array_equal(previous_tx, tx):
            self._sent = np.append(self._sent, tx)
        self._spectra: dict[int, Array] = {}

    def echo(self, delay: float, doppler: float) -> Array:
        # Enough silence that the FFT's circular delay is a linear one.
        size = scipy.fft.next_fast_len(len(self._sent) + REACH * (1 + round(abs(delay) / REACH)))
        if size not in self._spectra:
            self._spectra[size] = scipy.fft.fft(self._sent, size)
        shifted = scipy.fft.ifft(self._spectra[size] * delay_response(self._frame, size, delay))
        delayed, slope = shifted[:, self._start + self.times]

        rate = 2j * np.pi / doppler_period(self._frame)
        rotation = np.exp(rate * doppler * (self.times - delay))
        turning = rate * (self.times - delay) * rotation
        if delay < self._clutter.reach:  # The canceller has taken the echo's static part.
            rotation, turning = rotation - rotation.mean(), turning - turning.mean()
        by_delay = (slope - rate * doppler * delayed) * rotation
        return np.array([delayed * rotation, by_delay, delayed * turning])


class IdealEchoes:
    """The paper's channel, which on the time-frequency grid is a phase ramp along each axis."""

    def __init__(self, frame: Frame, tx: Array) -> None:
        self.times = slot_times(frame).ravel()
        self._subcarriers = np.fft.fft(tx[slot_times(frame)], axis=1)

    def echo(self, delay: float, doppler: float) -> Array:
        n, m = self._subcarriers.shape
        time, frequency = (np.arange(n)[:, np.newaxis] - delay / m) / n, np.arange(m) / m
        echo = self._subcarriers * turn(doppler * time) * turn(-delay * frequency)
        by_delay = -2j * np.pi * (frequency + doppler / (m * n)) * echo
        by_doppler = 2j * np.pi * time * echo
        return np.asarray(scipy.fft.ifft([echo, by_delay, by_doppler])).reshape(3, -1)


def jacobian(echoes: Array, gains: Array) -> Array:
    """The derivatives of Σ h_i echo_i: for each target, by Re h, Im h, delay and Doppler.

    The rows hold real and imaginary parts side by side, so `rows @ rows.T` is Re(JᴴJ).
    """
    rows = np.empty((len(gains), 4, echoes.shape[-1]), complex)
    for own, (echo, by_delay, by_doppler), gain in zip(rows, echoes, gains, strict=True):
        own[0], own[1], own[2], own[3] = echo, 1j * echo, gain * by_delay, gain * by_doppler
    return rows.reshape(4 * len(gains), echoes.shape[-1]).view(float)


def position_variances(echoes: Array, gains: Array) -> Array:
    """Each target's Cramér-Rao bound on (delay, Doppler), in bins², in noise of unit power.

    It is the diagonal of the inverse of 2 Re(JᴴJ), and infinite where the frame cannot tell.
    """
    rows = jacobian(echoes, gains)
    return least_variances(2 * (rows @ rows.T)).reshape(-1, 4)[:, 2:]


def least_variances(information: Array) -> Array:
    """The diagonal of a Fisher matrix's inverse, infinite for a parameter that cannot be told."""
    # Scaled to a unit diagonal, so that only a true dependence looks singular.
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-200))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    inflation = vectors**2 @ (1 / np.maximum(values, 1e-15))
    return np.where(inflation < 1e12, inflation / scale**2, np.inf)
