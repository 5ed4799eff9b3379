"""A receiver with its own crystal, written apart from the project: nothing here imports it."""

import numpy as np
import scipy.fft
import scipy.signal


def heard(tx, paths, *, rate_hz, count, latency=0.0, carrier_hz=0.0, ppm=0.0, oversampling=1):
    """`count` samples of `tx` through `paths` of (delay in samples, Doppler in Hz, gain).

    The receiver's sample m is taken at the sender's time (m / oversampling - latency) / (1 + ppm
    1e-6), in samples of `tx`. Oversampled, the pulse is a root-raised-cosine with roll-off 0.25.
    The signal's Fourier series is summed at those very times, by the chirp z-transform.
    """
    step = 1 / (oversampling * (1 + ppm * 1e-6))
    times = (np.arange(count) - latency * oversampling) * step
    size = scipy.fft.next_fast_len(int(max(len(tx), times[-1]) + max(-times[0], 0)) + 4096)
    half = int(size * (0.625 if oversampling > 1 else 0.5))
    bins = np.arange(-half, half)
    spectrum = scipy.fft.fft(np.asarray(tx, complex), size)[bins % size] / size
    if oversampling > 1:
        spectrum *= np.cos(np.pi / 2 * np.clip((np.abs(bins) / size - 0.375) / 0.25, 0, 1))
    series = scipy.signal.ZoomFFT(len(bins), [0, -count * step], count, fs=size)
    rx = np.zeros(count, complex)
    for doppler_hz in {path[1] for path in paths}:
        response = sum(
            gain * np.exp(2j * np.pi * bins * (times[0] - delay) / size)
            for delay, each_hz, gain in paths
            if each_hz == doppler_hz
        )
        cycles = (doppler_hz + carrier_hz) / rate_hz * times - half / size * (times - times[0])
        rx += series(spectrum * response) * np.exp(2j * np.pi * cycles)
    return rx.astype(np.complex64)
