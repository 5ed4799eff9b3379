"""Measures a radio's frequency response, and designs the filter that flattens it."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from .._native import Frame
from .pulse import Samples, taps

_BANDS = 41
_RIDGE = 1e-4  # Keeps the equalizer from lifting a null, and its noise, by more than 35 dB.


class Response(NamedTuple):
    """Gain and phase at offsets from the carrier, relative to the band's mean and the latency."""

    offset_hz: tuple[float, ...]
    gain_db: tuple[float, ...]
    phase_deg: tuple[float, ...]


def measure_response(frame: Frame, *, tx: Samples, rx: Samples, latency_samples: float) -> Response:
    """The response between two signals at the device rate that start at the same instant."""
    delay = latency_samples * frame.oversampling
    skip = max(round(delay), 0)
    count = min(len(tx), len(rx) - skip)
    window = np.hanning(count)
    cycles = np.fft.fftfreq(count, 1.0)
    sent = np.fft.fft(window * tx[:count])
    received = np.fft.fft(window * (rx[skip : skip + count] - rx.mean()))
    cross = received * sent.conj() * np.exp(2j * np.pi * cycles * (delay - skip))

    # A pulse's outermost skirt is too weak to measure.
    edge = (1 + 0.8 * frame.rolloff) / 2 / frame.oversampling
    weights = (cross, np.abs(sent) ** 2, cycles * np.abs(sent) ** 2)
    cross_sums, energies, moments = (
        np.histogram(cycles, np.linspace(-edge, edge, _BANDS + 1), weights=each)[0]
        for each in weights
    )
    gains = cross_sums / energies / (cross_sums.sum() / energies.sum())
    return Response(
        offset_hz=tuple((moments / energies * frame.device_rate_hz).round().tolist()),
        gain_db=tuple((20 * np.log10(np.abs(gains) + 1e-9)).round(3).tolist()),
        phase_deg=tuple(np.angle(gains, deg=True).round(3).tolist()),
    )


def design_equalizer(frame: Frame, response: Response) -> npt.NDArray[np.complex128]:
    """Centred taps at the device rate that undo `response` where the signal has power.

    They are few, so that they mend the radio's filters and leave the room's echoes alone.
    """
    gains = 10 ** (np.array(response.gain_db) / 20) * np.exp(1j * np.radians(response.phase_deg))

    def transform(reach: int) -> npt.NDArray[np.complex128]:
        cycles = np.outer(response.offset_hz, np.arange(-reach, reach + 1)) / frame.device_rate_hz
        return np.exp(-2j * np.pi * cycles)

    pulse = taps(frame)
    weights = np.abs(transform(len(pulse) // 2) @ pulse) ** 2
    reach = max(4 * frame.oversampling, 8)
    model = (weights * gains)[:, None] * transform(reach)
    ridge = _RIDGE * len(gains) * np.eye(2 * reach + 1)
    correction = np.linalg.solve(
        model.conj().T @ model + ridge, model.conj().T @ (weights * (1 - gains))
    )
    correction[reach] += 1
    return np.asarray(correction, np.complex128)
