"""The two estimators that read only the map: `integer`, and the paper's `difference`."""

from collections.abc import Sequence

import numpy as np

from .. import Window
from ..api.options import DEFAULTS
from .clutter import ClutterSpan
from .common import Array, Estimate, centring, fold, turn

_ROUNDING_STD = 12**-0.5


def read_peaks(
    window: Window,
    cells: Array,
    detections: Sequence[tuple[int, int, float]],
    *,
    method: str = "difference",
    max_targets: int = DEFAULTS.max_targets,
    clutter_bins: int = DEFAULTS.clutter_bins,
    cancellation_db: float = 0.0,
) -> tuple[list[Estimate], bool]:
    """The strongest `max_targets` of a map's detections, and whether there were more."""
    if method not in ("integer", "difference"):
        raise ValueError(f"method must be integer or difference, not {method!r}")
    frame, cells = window.frame, cells.reshape(window.rows, window.cols)
    clutter = ClutterSpan(frame, clutter_bins)
    estimates = []
    for row, col, noise in detections:
        delay, doppler = window.first_delay_bin + col, window.first_doppler_bin + row
        # The map's floor is 1 / MN of what the canceller left.
        cancelled = noise * frame.grid_len * (10 ** (cancellation_db / 10) - 1)
        leftover = clutter.leftover(delay, doppler, cancelled)
        if clutter.hides(delay, doppler) or abs(cells[row, col]) ** 2 <= leftover:
            continue
        gain = cells[row, col] * centring(window, delay, doppler)
        std = _ROUNDING_STD
        if method == "difference":
            across = _fraction(*np.abs(cells[row, col - 1 : col + 2]))
            down = _fraction(*np.abs(cells[row - 1 : row + 2, col]))
            delay, doppler = delay + across, doppler + down
            gain /= np.sinc(across) * np.sinc(down)
            std = min(1.8 * np.sqrt(noise) / abs(gain), std)  # Empirical: there is no bound.
        gain /= centring(window, delay, doppler)
        found = Estimate(delay, doppler, gain, abs(gain) ** 2 / max(noise, 1e-100), std, std)
        if window.map == "circular":
            # The map holds h e^(−j2π delay doppler / MN), not h.
            gain *= turn(delay * doppler / frame.grid_len)
            found = fold(frame, found._replace(gain=gain))
        estimates.append(found)
    estimates.sort(key=lambda found: -abs(found.gain))
    return estimates[:max_targets], len(estimates) > max_targets


def _fraction(before: float, peak: float, after: float) -> float:
    """A sinc's two highest samples are in the inverse ratio of their distances from its top."""
    return float(after / (peak + after) if after > before else -before / (peak + before))
