"""The kernels' random numbers, addressed by position so that any chunking gives the same."""

import numpy as np

from .common import Array, turn

DATA, NOISE = 1, 2  # One seed gives unrelated words for each purpose.


def _mix(z: Array) -> Array:
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return np.asarray(z ^ (z >> 31))


def random_words(seed: int, purpose: int, first: int, count: int) -> Array:
    """Words `first` onward of a SplitMix64 sequence."""
    key = _mix(_mix(np.array([seed], np.uint64)) + purpose)
    return _mix(key + np.arange(first + 1, first + count + 1, dtype=np.uint64) * 0x9E3779B97F4A7C15)


def unit_noise(seed: int, first: int, count: int) -> Array:
    """Samples `first` onward of circular Gaussian noise of unit power, by Box and Muller."""
    words = random_words(seed, NOISE, first, count)
    uniform = ((words >> 16) + 1) / 2.0**48
    return np.asarray(np.sqrt(-np.log(uniform)) * turn(words % 4096 / 4096))
