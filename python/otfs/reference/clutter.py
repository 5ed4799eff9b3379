"""The clutter canceller: removes leakage, static returns, DC and their IQ image."""

import numpy as np
import scipy.signal
from numpy.typing import ArrayLike

from .. import Frame
from .common import Array, energy
from .pulse import delay_taps

_UNCANCELLED = 1e-5  # The share of the clutter that may be left in a cell.
_LOADING = 3e-6  # A signal that leaves part of the band empty makes the copies dependent.


class ClutterSpan:
    """What the canceller does to a frame. With no clutter bins, that is nothing."""

    def __init__(self, frame: Frame, clutter_bins: int) -> None:
        tail = 0 if clutter_bins == 0 else 12 if frame.oversampling > 1 else 4
        self.lags = range(-tail, clutter_bins + tail + 1)
        # Elsewhere the clutter depends on the neighbouring frames, and the samples are blanked.
        self.times = np.arange(self.lags[-1], frame.frame_len - tail)
        self.reach = self.lags[-1] + 0.5 if clutter_bins else -np.inf

    def hides(self, delay: float, doppler: float) -> bool:
        """Whether a target here cannot be told from drifting clutter, or is partly cancelled."""
        return bool(delay < self.reach + 4 and abs(doppler) <= 1)

    def leftover(
        self, delay: ArrayLike, doppler: ArrayLike, cancelled: float, absorbed: ArrayLike = 0
    ) -> Array:
        """The power that the canceller's own errors could put at a place, given what it removed.

        `absorbed` is what its fit is known to have taken from moving echoes.
        """
        static = (self.reach > 0) & (np.abs(doppler) <= 1)
        return np.asarray(
            static * np.add(_UNCANCELLED * cancelled, absorbed) / self.bins_beyond(delay)
        )

    def bins_beyond(self, delay: ArrayLike) -> Array:
        """How far a delay is from the span's end, and at least 1."""
        return np.asarray(np.maximum(np.subtract(delay, self.lags[-1]), 1))


def cancel_clutter(frame: Frame, tx: Array, rx: Array, *, clutter_bins: int) -> tuple[Array, float]:
    """The frame less its least-squares fit by static copies of `tx`, and the depth in dB."""
    span = ClutterSpan(frame, clutter_bins)
    copies = [tx[span.times - lag] for lag in span.lags]
    if frame.oversampling == 1:
        # A sinc's tails reach past those lags. A few half-sample copies span all such tails.
        halves = scipy.signal.fftconvolve(tx, delay_taps(frame, -0.5), mode="same")
        nodes = (1 - np.cos(np.linspace(0, np.pi, 8))) / 2 * (clutter_bins + 3)
        copies += [halves[span.times - lag] for lag in np.unique(np.rint(nodes).astype(int) - 1)]

    # Taking every mean out is the same as fitting DC as well.
    basis = np.array(copies, complex)
    basis -= basis.mean(axis=1, keepdims=True)
    received = rx[span.times] - rx[span.times].mean(dtype=complex)
    loading = (_LOADING * energy(copies[0]) + 1e-300) * np.eye(len(basis))
    fit = np.linalg.solve(basis.conj() @ basis.T + loading, basis.conj() @ received) @ basis
    left = received - fit
    if frame.oversampling == 1:
        _remove_ringing(left)
    if energy(fit) > 0:
        image = fit.conj()
        left -= image * np.vdot(image, left) / energy(image)

    cleaned = np.zeros(frame.frame_len, complex)
    cleaned[span.times] = left
    depth = (energy(rx[span.times]) + 1e-300) / (energy(left) + 1e-300)
    return cleaned, float(min(10 * np.log10(depth), 300))


def _remove_ringing(signal: Array) -> None:
    """The neighbouring frames' clutter rings into each end as a mix of (−1)^n / (n + distance)."""
    length = min(len(signal) // 2, 16384)
    if length >= 128:
        n = np.arange(length)[:, np.newaxis]
        curves = np.linalg.qr((-1.0) ** n / (n + 4 * np.geomspace(1, length, 7)))[0]
        for end in (signal[:length], signal[::-1][:length]):
            end -= curves @ (curves.T @ end)
