"""`otfs evaluate --link`: packet error rate against SNR and against Doppler."""

import csv
import functools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..system import stopping
from .checkpoint import claimed
from .link_trial import CURVES, OFDM_CURVES, LinkSettings, Point, Trial, run_trial
from .results import Row, cell_text, proportion
from .workers import Workers

SNRS_DB = (0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 12.0, 15.0, 18.0, 22.0, 30.0)
DOPPLER_HZ = 2000.0
DOPPLER_SNRS_DB = (10.0, 30.0)
# In Doppler bins of preset `link` these run from 0.4 to 20, past what the receiver can follow.
DOPPLERS_HZ = (250.0, 1000.0, 2000.0, 4000.0, 6000.0, 8000.0, 10000.0, 12000.0)
_TRIAL_PACKETS = 25
_SCHEMA = 1


def points(snrs_db: Sequence[float], doppler_hz: float) -> list[Point]:
    """The sweep of SNR in noise alone and with fading, and the sweeps of Doppler."""
    return [
        *(Point("snr", snr_db, fading) for fading in (None, doppler_hz) for snr_db in snrs_db),
        *(Point("doppler", snr_db, each) for snr_db in DOPPLER_SNRS_DB for each in DOPPLERS_HZ),
    ]


def evaluate_link(
    settings: LinkSettings,
    sweep: Sequence[Point],
    directory: Path,
    *,
    packets: int,
    worker_count: int,
    plots: bool,
    on_progress: Callable[[int], None],
) -> list[Row]:
    """Writes link.csv and link.png, and returns the rows. `on_progress` gets the points done."""
    sizes = [min(_TRIAL_PACKETS, packets - first) for first in range(0, packets, _TRIAL_PACKETS)]
    trials = (Trial(point, *each) for point in sweep for each in enumerate(sizes))
    rows: list[Row] = []
    with claimed(directory), stopping.deferred(), Workers(worker_count) as workers:
        results = workers.map(functools.partial(run_trial, settings), trials)
        on_progress(0)
        for done, point in enumerate(sweep, 1):
            lost = np.zeros(len(CURVES + OFDM_CURVES), int)
            for _ in sizes:
                lost += next(results)
                if stopping.requested():
                    raise RuntimeError("interrupted; nothing was written")
            rows += rows_of(settings, point, packets, lost.tolist())
            on_progress(done)
        with (directory / "link.csv").open("w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(rows[0])
            writer.writerows(map(cell_text, row.values()) for row in rows)
        (directory / "link.png").unlink(missing_ok=True)
        if plots:
            from .link_figure import draw

            draw(settings, rows, directory / "link.png")
    return rows


def rows_of(settings: LinkSettings, point: Point, packets: int, lost: Sequence[int]) -> list[Row]:
    """A point's rows of link.csv."""
    rows = []
    for curve, count in zip(CURVES + OFDM_CURVES, lost, strict=True):
        rate, low, high = proportion(count, packets)
        is_ours = curve in CURVES
        rows.append(
            {
                "schema": _SCHEMA,
                "sweep": point.sweep,
                "channel": "noise" if point.doppler_hz is None else settings.profile,
                "receiver": curve[0],
                "constellation": settings.constellation if is_ours else "qpsk",
                "code_rate": settings.code_rate if is_ours else "1",
                "packet_bytes": curve[1],
                "snr_db": point.snr_db,
                "doppler_hz": point.doppler_hz or 0.0,
                "packets": packets,
                "lost": count,
                "error_rate": rate,
                "error_rate_low": low,
                "error_rate_high": high,
            }
        )
    return rows
