"""Finds a known signal at an unknown delay and an unknown carrier offset."""

import math
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ..radio.pulse import Samples

_FALSE_ALARM_CHANCE = 1e-6
_MIN_BLOCK_LEN = 4096  # Lags are correlated in blocks that stay in the cache.
_BATCH_SAMPLES = 1 << 17


class Peak(NamedTuple):
    """`reference[n]` is at `received[lag + n]`, turning by `carrier` cycles a sample."""

    lag: int
    carrier: float  # To within a quarter of a cycle in a segment.
    coherence: float  # The fraction of the received power in this one cell.


def find_peak(
    reference: Samples, received: Samples, *, max_carrier: float, segment_len: int
) -> Peak | None:
    """The strongest cell in delay and carrier offset, or None if noise could have made it.

    Every lag at which `reference` lies whole in `received` is tried. Both must be finite.
    Each `segment_len` samples are summed coherently, and the segments in power, so the channel
    need hold still for one segment only. The cost goes as lags x len(reference) x max_carrier.
    """
    from scipy import fft, special

    lags, segments = len(received) - len(reference) + 1, len(reference) // segment_len
    if lags < 1 or segments < 1:
        return None
    # Rolling a spectrum by `step` bins moves the carrier by half a cycle in a segment.
    step = max(_MIN_BLOCK_LEN // (2 * segment_len), 2)
    size = 2 * step * segment_len
    hop = size - segment_len
    most = math.ceil(min(max_carrier, 0.5) * size / step)
    shifts = step * np.arange(-most, most + 1)

    parts = reference[: segments * segment_len].reshape(segments, segment_len)
    energies = np.square(np.abs(parts)).sum(axis=1, keepdims=True)
    spectra = fft.fft(parts / np.sqrt(np.maximum(energies, 1e-30)), size).conj()
    padded = np.pad(received, (0, size))
    blocks = np.lib.stride_tricks.sliding_window_view(padded, size)

    best, batch_len = Peak(0, 0.0, 0.0), max(_BATCH_SAMPLES // size, 1) * hop
    for first in range(0, lags, batch_len):
        count = min(batch_len, lags - first)
        span = received[first : first + count + segments * segment_len - 1]
        if not span.any():
            continue
        scale = _inverse_energy(span, segments * segment_len) * np.float32(segments)
        starts = first + np.arange(0, count, hop) + segment_len * np.arange(segments)[:, None]
        heard = fft.fft(blocks[starts], overwrite_x=True)
        for shift in shifts.tolist():
            product = heard * np.roll(spectra, shift, axis=1)[:, None]
            cells = fft.ifft(product, overwrite_x=True)[..., :hop]
            coherence = np.square(np.abs(cells)).mean(axis=0).ravel()[:count] * scale
            if coherence[lag := int(coherence.argmax())] > best.coherence:
                best = Peak(first + lag, shift / size, float(coherence[lag]))

    # In noise, a cell is the sum of one exponential power from each segment.
    level = special.gammainccinv(segments, _FALSE_ALARM_CHANCE / (lags * len(shifts)))
    return best if best.coherence * segments * segment_len > level else None


def _inverse_energy(samples: Samples, length: int) -> npt.NDArray[np.float32]:
    """For each run of `length` samples. A run far weaker than the rest holds only their leakage."""
    total = np.concatenate([[0], np.cumsum(np.square(np.abs(samples)), dtype=np.float64)])
    energy = total[length:] - total[:-length]
    return np.asarray(1 / np.maximum(energy, max(1e-6 * energy.max(), 1e-30)), np.float32)
