"""Two radios, each with its own oscillators, and the paths between. Nothing here imports otfs.

    paths = [*ROOM, Path(Point(300, 50, gain_db=-35))]
    rx = heard(rng, tx, paths)      # both at the device's rate of preset `link`

A path is a body of support.bodies, whose range is half its length beyond the direct path's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.signal

from support.bodies import LIGHT_MPS, Point
from support.fading import noise, phasor

RATE_HZ = 10e6
WAVELENGTH_M = LIGHT_MPS / 5.8e9
FRAME_S = 8320 / 5e6
BIN_M = LIGHT_MPS / 10e6
BIN_MPS = WAVELENGTH_M / 2 * 5e6 / 8192
_SIZE, _EDGE = 1 << 16, 1024  # A block of the FFT, and what is thrown away at each of its ends.
_KNOT = 64  # Samples between exact values of a path's gain, which are joined by lines.


@dataclass(frozen=True)
class Path:
    """`clear` gives, for an array of times, the share of the amplitude that gets through."""

    body: Point
    azimuth_deg: float = 0.0
    clear: Callable | None = None


DIRECT = Path(Point(0.0))
WALLS = [
    Path(Point(range_m, gain_db=gain_db, seed=seed), azimuth_deg)
    for seed, (range_m, gain_db, azimuth_deg) in enumerate(
        [(41.0, -6, 40), (112.0, -10, -25), (263.0, -14, 10), (520.0, -20, -60)], start=1
    )
]
ROOM = [DIRECT, *WALLS]


def blocked(start_s, stop_s, *, depth_db=40, edge_s=1e-6):
    """A `clear` that falls by `depth_db` between these times."""
    times_s = [start_s, start_s + edge_s, stop_s, stop_s + edge_s]
    return lambda time_s: np.interp(time_s, times_s, [1, *[10 ** (-depth_db / 20)] * 2, 1])


def seen_from_afar(transmitter_m, place_m, velocity_mps=(0, 0), **keywords):
    """The path by way of a point at (x, y), to a receiver at the origin that looks along y."""
    transmitter, place, velocity = map(np.array, (transmitter_m, place_m, velocity_mps))

    def range_m(time_s):
        at = place + velocity * time_s
        return (np.hypot(*at) + np.hypot(*(at - transmitter)) - np.hypot(*transmitter)) / 2

    point = Point(range_m(0), (range_m(-1e-3) - range_m(1e-3)) / 2e-3, **keywords)
    return Path(point, np.degrees(np.arctan2(*place)))


def phase_noise(rng, count, *, rms_deg, corner_hz):
    """A phase in cycles, white up to the corner and then falling by 20 dB a decade."""
    pole = np.exp(-2 * np.pi * corner_hz / RATE_HZ)
    white = rng.standard_normal(count, np.float32)
    taps = np.float32([np.sqrt(1 - pole**2)]), np.float32([1, -pole])
    start = np.float32([pole * rng.standard_normal()])
    return np.float32(rms_deg / 360) * scipy.signal.lfilter(*taps, white, zi=start)[0]


def heard(
    rng,
    tx,
    paths,
    *,
    snr_db=25,
    carrier_hz=20e3,
    ppm=3.4,
    phase_noise_deg=1.0,
    corner_hz=3e3,
    latency=77.3,
    positions_m=None,
):
    """`tx`, of unit power, at the other radio: one row for each of `positions_m`, if given.

    `snr_db` is that of a path of 0 dB. Sample m is taken at the sender's sample
    (m - latency) / (1 + ppm 1e-6), where the chirp z-transform sums each block's Fourier series.
    """
    step, count, useful = 1 / (1 + ppm * 1e-6), len(tx) + int(latency) + 256, _SIZE - 2 * _EDGE
    shake = {"rms_deg": phase_noise_deg, "corner_hz": corner_hz}
    sent = np.pad(tx * phasor(phase_noise(rng, len(tx), **shake)), 2 * _SIZE)
    local = phase_noise(rng, count + useful, **shake)
    cycles = scipy.fft.fftfreq(_SIZE)
    series = scipy.signal.ZoomFFT(_SIZE, [0, -useful * step], useful, fs=_SIZE)
    places = np.array(positions_m or [0.0])
    rx = np.empty((len(places), count + useful), np.complex64)
    for start in range(0, count, useful):
        times = (start + np.arange(useful) - latency) * step
        first = int(times[0]) - _EDGE
        spectrum = scipy.fft.fft(sent[first + 2 * _SIZE :][:_SIZE])
        spectra = _through(paths, spectrum, first / RATE_HZ, places)
        spectra = scipy.fft.fftshift(spectra * phasor(cycles * (times[0] - first)), axes=1)
        turns = carrier_hz / RATE_HZ * times - (times - times[0]) / 2 + local[start:][:useful]
        rx[:, start : start + useful] = series(spectra) / _SIZE * phasor(turns)
    rx = rx[:, :count] + [noise(rng, count, snr_db=snr_db) for _ in places]
    return rx if positions_m else rx[0]


def _through(paths, spectrum, start_s, places):
    """A block's spectrum at each antenna. Within a block a path keeps its delay."""
    cycles, ramp = scipy.fft.fftfreq(_SIZE), np.arange(_KNOT, dtype=np.float32) / _KNOT
    knots_s = start_s + np.arange(0, _SIZE + 1, _KNOT) / RATE_HZ
    spectra = np.zeros((len(places), _SIZE), np.complex64)
    for path in paths:
        amplitudes, ranges_m = path.body.scatterers(knots_s, WAVELENGTH_M)
        gains = amplitudes @ np.exp(-4j * np.pi * ranges_m / WAVELENGTH_M)
        gains = (gains * (path.clear(knots_s) if path.clear else 1)).astype(np.complex64)
        echo = spectrum * phasor(-cycles * 2 * ranges_m[0].mean() / LIGHT_MPS * RATE_HZ)
        if (gains == gains[0]).all():
            echo *= gains[0]
        else:
            gain = (gains[:-1, None] + np.diff(gains)[:, None] * ramp).ravel()
            echo = scipy.fft.fft(scipy.fft.ifft(echo) * gain)
        spectra += np.outer(
            phasor(places * np.sin(np.radians(path.azimuth_deg)) / WAVELENGTH_M), echo
        )
    return spectra
