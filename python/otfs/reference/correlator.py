"""The delay-Doppler map, scaled so that a unit target on the grid peaks at 1."""

import numpy as np

from .. import Window
from .common import Array, doppler_period, energy, map_axes, one_frame, slot_times, turn
from .modem import demodulate


def correlate(window: Window, tx: Array, rx: Array) -> Array:
    """The (rows, cols) map of one frame, margin included."""
    shape = (window.frame.frame_len,)
    tx, rx = one_frame("tx", tx, shape), one_frame("rx", rx, shape)
    sums = _circular(window, tx, rx) if window.map == "circular" else _exact(window, tx, rx)
    tx_energy = energy(tx[slot_times(window.frame)])
    return sums / tx_energy if tx_energy != 0 else sums


def _circular(window: Window, tx: Array, rx: Array) -> Array:
    """V[k, l] = Σ_nm Y[n, m] X*[n − k, m − l], the matched filter of the ideal channel."""
    frame = window.frame
    delays, dopplers = map_axes(window)
    sent, received = demodulate(frame, tx), demodulate(frame, rx)
    sums = np.fft.ifft2(np.fft.fft2(received) * np.fft.fft2(sent).conj())
    return sums[np.ix_(dopplers % frame.doppler_bins, delays % frame.delay_bins)]


def _exact(window: Window, tx: Array, rx: Array) -> Array:
    """V[k, l] = Σ_t r[t] s*[t − l] e^(−j2πk(t − l)/P), the matched filter of the air channel.

    t runs over the slots, P is the Doppler period, and s is zero outside its own frame.
    """
    delays, dopplers = map_axes(window)
    times, period = slot_times(window.frame).ravel(), doppler_period(window.frame)
    sent = np.pad(tx, window.cols).conj()
    product = np.zeros(period, complex)
    columns = []
    for delay in delays:
        product[times % period] = rx[times] * sent[window.cols + times - delay]
        columns.append(np.fft.fft(product)[dopplers] * turn(dopplers * delay / period))
    return np.column_stack(columns)
