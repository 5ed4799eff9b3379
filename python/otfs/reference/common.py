"""Types and small helpers that the reference shares."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import Frame, Window

Array = NDArray[Any]


class Path(NamedTuple):
    """One echo: delay and Doppler in bins, and the complex gain at the frame's first sample."""

    delay: float
    doppler: float
    gain: complex


class Estimate(NamedTuple):
    """A path as measured. `snr` is its peak power over the map's floor."""

    delay: float
    doppler: float
    gain: complex
    snr: float
    delay_std: float
    doppler_std: float


def turn(cycles: ArrayLike) -> Array:
    """e^(j2π cycles)."""
    return np.asarray(np.exp(2j * np.pi * np.asarray(cycles)))


def energy(signal: Array) -> float:
    """The sum of |signal|²."""
    return float(np.sum(np.abs(signal) ** 2, dtype=float))


def slot_times(frame: Frame) -> Array:
    """Where in a frame sample l of slot n lies, as an (N, M) array. The rest is prefix."""
    starts = frame.prefix_len + frame.slot_len * np.arange(frame.doppler_bins)
    return np.add.outer(starts, np.arange(frame.delay_bins))


def one_frame(name: str, values: Array, *shapes: tuple[int, ...]) -> Array:
    """`values`, if they have one of the shapes that one frame has."""
    if np.shape(values) not in shapes:
        raise ValueError(f"{name} must have shape {shapes[0]}, not {np.shape(values)}")
    return np.asarray(values)


def doppler_period(frame: Frame) -> int:
    """The samples in which a Doppler shift of one bin turns once."""
    return int(frame.doppler_bins * frame.slot_len)


def map_axes(window: Window) -> tuple[Array, Array]:
    """The delay of each of a map's columns, and the Doppler of each of its rows."""
    return (
        window.first_delay_bin + np.arange(window.cols),
        window.first_doppler_bin + np.arange(window.rows),
    )


def centring(window: Window, delay: ArrayLike, doppler: ArrayLike) -> Array:
    """Moves a map's phase to the middle of the frame and band, where a peak is a real sinc."""
    frame, delay, doppler = window.frame, np.asarray(delay), np.asarray(doppler)
    if window.map == "circular":
        m, n = frame.delay_bins, frame.doppler_bins
        return turn(doppler * (n - 1) / (2 * n) - delay * (m - 1) / (2 * m))
    middle = (frame.prefix_len + frame.frame_len - 1) / 2
    return turn(doppler * (middle - delay) / doppler_period(frame))


def fold(frame: Frame, found: Estimate) -> Estimate:
    """The same echo of the ideal channel, whose axes wrap, inside the grid's span."""
    m, n = frame.delay_bins, frame.doppler_bins
    delay = (found.delay + 0.25) % m - 0.25  # Noise may put a target at range zero just below it.
    doppler = (found.doppler + n / 2) % n - n / 2
    phase = turn((delay * doppler - found.delay * found.doppler) / (m * n))
    return found._replace(delay=delay, doppler=doppler, gain=complex(found.gain * phase))
