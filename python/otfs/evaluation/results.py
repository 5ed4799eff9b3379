"""Turns sums into rates and errors with 95% confidence intervals, and writes them as CSV."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import scipy.special

from .plan import (
    AZIMUTH_CURVE,
    CELL_CURVES,
    CURVES,
    AzimuthTally,
    CellTally,
    Curve,
    Settings,
    Tally,
    Totals,
)

Row = dict[str, Any]
Interval = tuple[float, float, float]  # The value, the low end and the high end.

_SCHEMA = 1
_Z = 1.96
_UNKNOWN = (math.nan, math.nan, math.nan)


class Results:
    """For each curve, its rows of reports.csv or, if it has no estimator, of cells.csv.

    `azimuth_rows` are those of azimuth.csv. With one antenna there are none.
    """

    def __init__(self, settings: Settings, totals: Totals) -> None:
        self.settings, self.frames = settings, totals.frames
        self.rows: dict[Curve, list[Row]] = {}
        for curve, tallies in zip(CURVES, totals.reports.tolist(), strict=True):
            self.rows[curve] = [
                self._heading(curve, snr_db, settings.receiver.pfa)
                | _figures(Tally(*sums), self.frames)
                for snr_db, sums in zip(settings.snrs_db, tallies, strict=True)
            ]
        for curve, tallies in zip(CELL_CURVES, totals.cells.tolist(), strict=True):
            self.rows[curve] = [
                self._heading(curve, *point) | _cell_figures(CellTally(*sums))
                for point, sums in zip(settings.cell_points, tallies, strict=True)
            ]
        self.azimuth_rows = [
            self._azimuth_row(snr_db, sums)
            for snr_db, sums in zip(settings.snrs_db, totals.azimuths.tolist(), strict=False)
        ]

    def _azimuth_row(self, snr_db: float, sums: list[float]) -> Row:
        settings, split = self.settings, len(Tally._fields)
        tally, azimuth = Tally(*sums[:split]), AzimuthTally(*sums[split:])
        rmse = root_mean_square(azimuth.error2, azimuth.error4, tally.found)
        crlb = math.sqrt(azimuth.bound2 / tally.found) if tally.found else math.nan
        return (
            self._heading(AZIMUTH_CURVE, snr_db, settings.receiver.pfa)
            | _figures(tally, self.frames)
            | {"antennas": len(settings.positions_m)}
            | _columns("azimuth_rmse_deg", rmse)
            | {"azimuth_crlb_deg": crlb}
        )

    def _heading(self, curve: Curve, snr_db: float, pfa: float) -> Row:
        names = {key: value for key, value in curve._asdict().items() if value}
        return {"schema": _SCHEMA, **names, "snr_db": snr_db, "pfa": pfa, "frames": self.frames}

    def write_csv(self, directory: Path) -> None:
        """A figure that could not be measured is left empty."""
        for name, curves in (("reports.csv", CURVES), ("cells.csv", CELL_CURVES)):
            write_table(directory / name, [row for curve in curves for row in self.rows[curve]])
        if self.azimuth_rows:
            write_table(directory / "azimuth.csv", self.azimuth_rows)


def write_table(path: Path, rows: Sequence[Row]) -> None:
    """Writes rows that all have the same columns as CSV."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows(map(cell_text, row.values()) for row in rows)


def cell_text(value: Any) -> str:
    """A value as it stands in a table."""
    if isinstance(value, float):
        return f"{value:.6g}" if math.isfinite(value) else ""
    return str(value)


def _columns(name: str, interval: Sequence[float]) -> Row:
    return dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))


def _figures(tally: Tally, frames: int) -> Row:
    row: Row = {"found": round(tally.found)}
    row |= _columns("detection_rate", proportion(tally.found, tally.sent))
    row |= _columns("false_per_frame", rate(tally.false, frames))
    for axis, unit in (("range", "m"), ("velocity", "mps")):
        error2, error4, bound2, fraction2 = (
            getattr(tally, f"{axis}_{name}") for name in ("error2", "error4", "bound2", "fraction2")
        )
        rmse = root_mean_square(error2, error4, tally.found)
        crlb = math.sqrt(bound2 / tally.found) if bound2 else math.nan
        per_fraction = tally.found / fraction2 if fraction2 else math.nan
        row |= _columns(f"{axis}_rmse_{unit}", rmse) | {f"{axis}_crlb_{unit}": crlb}
        row |= _columns(f"{axis}_nmse", [value**2 * per_fraction for value in rmse])
        row |= {f"{axis}_nmse_crlb": crlb**2 * per_fraction}
    return row


def _cell_figures(tally: CellTally) -> Row:
    detected = _columns("detection_rate", proportion(tally.occupied_over, tally.occupied))
    return detected | _columns("false_alarm_rate", proportion(tally.empty_over, tally.empty))


def proportion(count: float, trials: float) -> Interval:
    """A share, with Wilson's interval."""
    if trials == 0:
        return _UNKNOWN
    centre = (count + _Z**2 / 2) / (trials + _Z**2)
    spread = _Z * math.sqrt(count * (trials - count) / trials + _Z**2 / 4) / (trials + _Z**2)
    return count / trials, max(centre - spread, 0.0), min(centre + spread, 1.0)


def rate(count: float, frames: float) -> Interval:
    """Events a frame, with the exact interval of a Poisson count."""
    low = scipy.special.gammaincinv(count, 0.025) if count else 0.0
    return count / frames, low / frames, scipy.special.gammaincinv(count + 1, 0.975) / frames


def root_mean_square(sum2: float, sum4: float, count: float) -> Interval:
    """From sums of squares and fourth powers; the interval is normal in the logarithm."""
    if count < 2 or sum2 == 0:
        return _UNKNOWN
    value = math.sqrt(sum2 / count)
    relative_variance = max(sum4 * count / sum2**2 - 1, 0) / (count - 1)
    factor = math.exp(_Z * math.sqrt(relative_variance) / 2)
    return value, value / factor, value * factor
