"""A mobile radio channel between two crystals. Nothing here imports the project."""

import numpy as np
import scipy.fft

# 3GPP TS 36.104, annex B: delays in ns and powers in dB.
EVA = [
    (0, 0), (30, -1.5), (150, -1.4), (310, -3.6), (370, -0.6),
    (710, -9.1), (1090, -7), (1730, -12), (2510, -16.9),
]  # fmt: skip
_SINUSOIDS = 32
_HOLD = 32  # Samples between exact values of a path's gain, which are joined by lines.


def rayleigh(rng, count, doppler_cycles):
    """Clarke's model: a sum of unit-power waves that arrive from all round."""
    angles = 2 * np.pi * (np.arange(_SINUSOIDS) + rng.uniform(size=_SINUSOIDS)) / _SINUSOIDS
    times = np.arange(0, count + _HOLD, _HOLD)
    knots = np.zeros(len(times), np.complex64)
    for angle in angles:
        cycles = doppler_cycles * np.cos(angle) * times + rng.uniform()
        knots += phasor(cycles) / np.float32(np.sqrt(_SINUSOIDS))
    share = np.arange(_HOLD, dtype=np.float32) / _HOLD
    return (knots[:-1, None] + np.diff(knots)[:, None] * share).ravel()[:count]


def phasor(cycles):
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    out = np.empty(len(angle), np.complex64)
    out.real, out.imag = np.cos(angle), np.sin(angle)
    return out


def fade(rng, tx, *, rate_hz, doppler_hz, profile=EVA):
    """`tx` through Rayleigh paths of unit mean power in all, each delayed exactly by FFT."""
    size = scipy.fft.next_fast_len(len(tx) + 256)
    spectrum, frequencies = scipy.fft.fft(tx, size), scipy.fft.fftfreq(size, 1 / rate_hz)
    powers = 10 ** (np.array([power_db for _, power_db in profile]) / 10)
    rx = np.zeros(len(tx), np.complex64)
    for (delay_ns, _), power in zip(profile, powers / powers.sum(), strict=True):
        path = scipy.fft.ifft(spectrum * phasor(-frequencies * delay_ns * 1e-9))[: len(tx)]
        rx += np.float32(np.sqrt(power)) * path * rayleigh(rng, len(tx), doppler_hz / rate_hz)
    return rx


def other_clocks(tx, *, rate_hz, carrier_hz, ppm, delay=0.0):
    """`tx`, oversampled by 2 or more, as a receiver hears it whose sample clock is `ppm` fast.

    It is raised to 8 times the rate by FFT, and read there by a parabola through three samples.
    """
    size = scipy.fft.next_fast_len(len(tx) + 256)
    spectrum, wide = scipy.fft.fft(tx, size), np.zeros(8 * size, np.complex64)
    wide[: size // 2], wide[-(size // 2) :] = spectrum[: size // 2], spectrum[-(size // 2) :]
    fine = scipy.fft.ifft(wide, overwrite_x=True)
    times = (np.arange(int(len(tx) * (1 + ppm * 1e-6) + delay)) - delay) / (1 + ppm * 1e-6)
    nearest = np.rint(8 * times).astype(int)
    x = (8 * times - nearest).astype(np.float32)
    before, at, after = (np.take(fine, nearest + step, mode="wrap") for step in (-1, 0, 1))
    rx = 8 * (at + x * ((after - before) / 2 + x * ((after + before) / 2 - at)))
    rx[times < 0] = 0
    return rx * phasor(carrier_hz / rate_hz * times)


def noise(rng, count, *, snr_db, oversampling=2):
    """White noise that leaves a signal of unit power that SNR in the band of its symbol rate."""
    deviation = np.float32(np.sqrt(oversampling * 10 ** (-snr_db / 10) / 2))
    return deviation * rng.standard_normal(2 * count, np.float32).view(np.complex64)
