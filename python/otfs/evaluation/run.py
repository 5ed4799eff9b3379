"""Runs an evaluation from wherever it last stopped, and writes its tables and plots."""

import functools
import itertools
import time
from collections.abc import Callable
from pathlib import Path

from ..system import stopping
from .checkpoint import Checkpoint, claimed
from .plan import Settings, Totals
from .results import Results
from .trial import Trials
from .workers import Workers

_SAVE_EVERY_S = 2.0
_FIGURES = ("rmse_4", "rmse_6", "nmse", "ofdm", "maps", "detection", "roc", "azimuth")

_trials: dict[str, Trials] = {}


def evaluate(
    settings: Settings,
    directory: Path,
    *,
    frames: int,
    worker_count: int,
    restart: bool,
    plots: bool,
    on_progress: Callable[[int], None],
) -> Results:
    """Brings the directory up to `frames` frames a point.

    Trials are added in order, so neither the workers nor an interruption changes a single bit.
    """
    with claimed(directory), stopping.deferred(), Workers(worker_count) as workers:
        trial = functools.partial(_run_trial, settings)
        (first_trial,) = workers.map(trial, [0])
        checkpoint = Checkpoint(directory, settings, first_trial)
        totals = Totals.zero(settings) if restart else checkpoint.load(max_frames=frames)
        if totals.frames < frames:
            _remove_results(directory)
        on_progress(totals.frames)

        saved_s = time.monotonic()
        rest = workers.map(trial, range(max(totals.frames, 1), frames))
        try:
            for tallies in itertools.chain([] if totals.frames else [first_trial], rest):
                totals += tallies
                on_progress(totals.frames)
                if stopping.requested():
                    break
                if time.monotonic() > saved_s + _SAVE_EVERY_S:
                    checkpoint.save(totals)
                    saved_s = time.monotonic()
        finally:
            checkpoint.save(totals)
        if totals.frames < frames:
            raise RuntimeError(
                f"interrupted after {totals.frames} of {frames} frames; run it again to carry on"
            )

        results = Results(settings, totals)
        results.write_csv(directory)
        if plots:
            names = [name for name in _FIGURES if name != "azimuth" or settings.positions_m]
            list(workers.map(functools.partial(_draw, results, directory), names))
    return results


def _remove_results(directory: Path) -> None:
    """Tables and plots of an earlier run must not stand beside a newer checkpoint."""
    if (directory / "checkpoint.json").exists():
        for name in (
            "reports.csv",
            "cells.csv",
            "azimuth.csv",
            *(f"{figure}.png" for figure in _FIGURES),
        ):
            (directory / name).unlink(missing_ok=True)


def _run_trial(settings: Settings, index: int) -> Totals:
    key = repr(settings)
    if key not in _trials:
        _trials[key] = Trials(settings)
    return _trials[key].run(index)


def _draw(results: Results, directory: Path, name: str) -> None:
    from . import figures  # Only a worker that draws pays for Matplotlib.

    figures.draw(name, results, directory / f"{name}.png")
