"""Checks a signal against the unit power that `snr_db` assumes."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TOLERANCE_DB = 2.0
_LEAST_SAMPLES = 64  # Fewer say little about a random signal's mean power.
_CALLER = 4  # Past this function, the public one, and the check of its arguments.


def warn_unless_unit_power(name: str, signal: NDArray[Any], snr_db: float) -> None:
    """Warn if the SNR will be far from `snr_db`. Zeros may be padding, so they need not count."""
    energy = float(np.sum(np.abs(signal) ** 2, dtype=float))
    if signal.size < _LEAST_SAMPLES or not 0 < energy < math.inf:
        return
    mean_db = 10 * math.log10(energy / signal.size)
    active_db = 10 * math.log10(energy / np.count_nonzero(signal))
    if mean_db > _TOLERANCE_DB or active_db < -_TOLERANCE_DB:
        warnings.warn(
            f"snr_db assumes a mean power of 1, but that of {name} is {10 ** (mean_db / 10):.3g}, "
            f"so the SNR is {snr_db + mean_db:z.1f} dB and not {snr_db:g} dB: "
            f"divide {name} by its RMS value",
            stacklevel=_CALLER,
        )
