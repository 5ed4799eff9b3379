"""Grids of random data, and the one-pilot grid."""

import numpy as np

from .. import Frame
from ..api.seeds import Seed, as_number
from .common import Array
from .randomness import DATA, random_words

_BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "qam16": 4, "qam64": 6}


def make_grid(
    frame: Frame, *, constellation: str = "qpsk", seed: Seed = 0, index: int = 0
) -> Array:
    """Grid number `index` of a seed's sequence: (N, M) symbols of unit mean power."""
    n, m = frame.doppler_bins, frame.delay_bins
    if constellation == "pilot":
        grid = np.zeros((n, m), complex)
        grid[n // 2, m // 2] = np.sqrt(n * m)
        return grid
    if constellation not in _BITS_PER_SYMBOL:
        names = ", ".join([*_BITS_PER_SYMBOL, "pilot"])
        raise ValueError(f"constellation must be one of {names}, not {constellation!r}")

    width = _BITS_PER_SYMBOL[constellation]
    word_count = n * m * width // 64 + 2
    words = random_words(as_number(seed), DATA, index * word_count, word_count)
    bits = np.unpackbits(words.astype("<u8").view(np.uint8))[: n * m * width].reshape(n, m, width)
    if width == 1:
        return _gray_levels(bits) + 0j
    symbols = _gray_levels(bits[..., : width // 2]) + 1j * _gray_levels(bits[..., width // 2 :])
    return np.asarray(symbols * np.sqrt(1.5 / (2**width - 1)))


def _gray_levels(bits: Array) -> Array:
    """Maps the last axis to the levels ..., -3, -1, 1, 3, ...; neighbours differ by one bit."""
    binary = np.cumsum(bits, axis=-1, dtype=int) % 2
    return np.asarray((2 * binary - 1) @ 2 ** np.arange(bits.shape[-1])[::-1])
