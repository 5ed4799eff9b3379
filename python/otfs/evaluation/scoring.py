"""Compares what a receiver said of one frame with the truth."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import Window
from .plan import Array, CellTally, Tally
from .scenes import Reflector, wrap

_MATCH_BINS = 1.0
_CLEAR_BINS = 3.0  # Cells nearer than this to a target count as neither occupied nor empty.


class Pair(NamedTuple):
    """A target and its report, by their indices, and the report's error in bins."""

    target: int
    report: int
    across: float
    down: float


class Truth:
    """A scene as one window sees it. On a circular map, an alias counts as its target."""

    def __init__(self, window: Window, scene: Sequence[Reflector]) -> None:
        frame = window.frame
        self._window = window
        self._bin = (frame.range_bin_m, frame.velocity_bin_mps)
        self._span = (frame.delay_bins, frame.doppler_bins)
        self._wraps = window.map == "circular"
        self._places = [(t.range_m / self._bin[0], t.velocity_mps / self._bin[1]) for t in scene]

    def pair(self, reported: Sequence[dict[str, Any]]) -> list[Pair]:
        """Pairs reports with targets, nearest first and within a bin on each axis."""
        near = []
        for target, (delay, doppler) in enumerate(self._places):
            for index, report in enumerate(reported):
                across, down = report["delay_bins"] - delay, report["doppler_bins"] - doppler
                if self._wraps:
                    across = math.remainder(across, self._span[0])
                    down = math.remainder(down, self._span[1])
                if abs(across) <= _MATCH_BINS and abs(down) <= _MATCH_BINS:
                    near.append((math.hypot(across, down), target, index, across, down))

        pairs: list[Pair] = []
        for _, target, index, across, down in sorted(near):
            if all(target != pair.target and index != pair.report for pair in pairs):
                pairs.append(Pair(target, index, across, down))
        return pairs

    def score(self, reported: Sequence[dict[str, Any]], bounds: Array) -> Tally:
        """Sums up the errors of the reports that pair with a target."""
        pairs, terms = self.pair(reported), [[0.0] * 8]
        for target, _, across, down in pairs:
            errors = self._in_units(across, down)
            fractions = self._in_units(*(math.remainder(at, 1) for at in self._places[target]))
            terms.append([*errors, errors[0] ** 2, errors[1] ** 2, *bounds[target], *fractions])
        sums = np.square(terms).sum(axis=0)
        return Tally(len(self._places), len(pairs), len(reported) - len(pairs), *sums)

    def _in_units(self, delay: float, doppler: float) -> tuple[float, float]:
        return delay * self._bin[0], doppler * self._bin[1]

    def cell_masks(self) -> tuple[Array, Array]:
        """In a map: the cell nearest to each target, and the cells that are clear of them all."""
        window, margin = self._window, self._window.margin
        axes = (
            window.first_delay_bin + np.arange(window.cols),
            window.first_doppler_bin + np.arange(window.rows),
        )
        occupied, near = np.zeros((2, window.rows, window.cols), bool)
        for place in self._places:
            across, down = (axis - at for axis, at in zip(axes, place, strict=True))
            if self._wraps:
                across, down = wrap(across, self._span[0]), wrap(down, self._span[1])
            occupied |= np.outer(abs(down) <= 0.5, abs(across) <= 0.5)
            near |= np.outer(abs(down) < _CLEAR_BINS, abs(across) < _CLEAR_BINS)
        inside = np.zeros_like(near)
        inside[margin:-margin, margin:-margin] = True
        return occupied & inside, ~near & inside


def score_cells(over: Array, occupied: Array, empty: Array) -> CellTally:
    """Counts the cells that are `over` their threshold."""
    return CellTally(*map(np.count_nonzero, (occupied, occupied & over, empty, empty & over)))
