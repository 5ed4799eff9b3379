"""Two-dimensional CFAR detection, cell-averaging ("ca") or ordered-statistic ("os")."""

import functools

import numpy as np
import scipy.optimize
from numpy.lib.stride_tricks import sliding_window_view

from .. import Window
from ..api.options import DEFAULTS
from .common import Array

_ROUNDING = 1e-12  # Under this share of the map's energy, a cell is rounding error and not noise.


def cfar_threshold(
    power: Array,
    *,
    pfa: float = DEFAULTS.pfa,
    method: str = DEFAULTS.cfar,
    guard_cells: int = DEFAULTS.guard_cells,
    training_cells: int = DEFAULTS.training_cells,
) -> tuple[Array, Array]:
    """For each cell of |V|²: the level that noise exceeds with probability `pfa`, and its mean.

    Both come from a square ring of training cells, which the map's edge cuts short.
    """
    if method not in ("ca", "os"):
        raise ValueError(f"method must be ca or os, not {method!r}")
    reach = guard_cells + training_cells
    ring = np.pad(np.zeros((2 * guard_cells + 1,) * 2, bool), training_cells, constant_values=True)
    boxes = sliding_window_view(np.pad(power, reach, constant_values=np.nan), ring.shape)
    threshold, noise = np.empty((2, *power.shape))
    for row, row_boxes in enumerate(boxes):
        training = row_boxes[:, ring]
        count = np.maximum(np.isfinite(training).sum(axis=1), 1)
        if method == "ca":
            noise[row] = np.nansum(training, axis=1) / count
            threshold[row] = count * (pfa ** (-1 / count) - 1) * noise[row]
        else:
            rank, factor, expected = np.array([_ordered_rule(cells, pfa) for cells in count]).T
            ranked = np.sort(training, axis=1)[np.arange(len(count)), rank.astype(int) - 1]
            noise[row], threshold[row] = ranked / expected, ranked * factor
    least = _ROUNDING * power.sum()
    return np.maximum(threshold, least), np.maximum(noise, least)


@functools.lru_cache(maxsize=4096)
def _ordered_rule(count: int, pfa: float) -> tuple[int, float, float]:
    """The upper quartile's rank, the factor on that cell, and its mean in unit noise."""
    rank = (3 * count + 3) // 4
    left = count - np.arange(rank)
    # pfa = Π left / (left + factor)
    log_factor = scipy.optimize.brentq(
        lambda x: np.log1p(np.exp(x) / left).sum() + np.log(pfa), -30, 100
    )
    return rank, float(np.exp(log_factor)), float(np.sum(1 / left))


def detect(
    window: Window,
    cells: Array,
    *,
    pfa: float = DEFAULTS.pfa,
    method: str = DEFAULTS.cfar,
    guard_cells: int = DEFAULTS.guard_cells,
    training_cells: int = DEFAULTS.training_cells,
) -> list[tuple[int, int, float]]:
    """(row, col, noise power) of each peak of a complex map that is over its threshold."""
    power = np.abs(cells.reshape(window.rows, window.cols)).astype(float) ** 2
    if not np.isfinite(power).all():
        return []
    threshold, noise = cfar_threshold(
        power, pfa=pfa, method=method, guard_cells=guard_cells, training_cells=training_cells
    )
    inside = np.s_[window.margin : -window.margin, window.margin : -window.margin]
    return [
        (int(row), int(col), float(noise[row, col]))
        for row, col in np.argwhere((power > threshold)[inside]) + window.margin
        if power[row - 1 : row + 2, col - 1 : col + 2].argmax() == 4  # The centre of nine.
    ]
