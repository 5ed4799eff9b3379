"""The OTFS modulator and demodulator, for rectangular pulses."""

import numpy as np

from .. import Frame
from .common import Array, one_frame, slot_times


def modulate(frame: Frame, grid: Array) -> Array:
    """One frame: s[nM + l] = N^-1/2 Σ_k X[k, l] e^(j2πnk/N), with its cyclic prefixes."""
    shape = (frame.doppler_bins, frame.delay_bins)
    grid = one_frame("grid", grid, shape, (1, *shape), (frame.grid_len,))
    slots = np.fft.ifft(grid.reshape(shape), axis=0, norm="ortho")
    runs = slots if frame.prefix == "slot" else slots.reshape(1, -1)
    return np.pad(runs, [(0, 0), (frame.prefix_len, 0)], mode="wrap").ravel()


def demodulate(frame: Frame, samples: Array) -> Array:
    """The (N, M) grid of one frame of samples."""
    samples = one_frame("samples", samples, (frame.frame_len,))
    return np.fft.fft(samples[slot_times(frame)], axis=0, norm="ortho")
