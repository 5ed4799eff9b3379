"""Reports and status as lines for people."""

import math
from collections.abc import Mapping
from typing import Any

from ..config import Config
from ..display.listing import decimals_for
from ..tracking.objects import Object, find_objects
from ..tracking.scatterers import read_report
from .truth import Estimate, Pair, Truth


def describe(config: Config) -> list[str]:
    """What is being run."""
    frame, window, receiver = config.frame, config.window, config.receiver
    return [
        f"Frame {frame.delay_bins} x {frame.doppler_bins} at {frame.sample_rate_hz / 1e6:g} MS/s "
        f"and {frame.carrier_hz / 1e9:g} GHz, {1 / frame.duration_s:,.0f} a second; "
        f"bins of {frame.range_bin_m:.4g} m and {frame.velocity_bin_mps:.4g} m/s",
        f"Window {window.max_range_m:,.0f} m and +/-{window.max_speed_mps:.4g} m/s; "
        f"{window.map} map, {receiver.estimator} estimator, Pfa {receiver.pfa:g}",
    ]


def status_line(status: Mapping[str, Any]) -> str:
    """A status in one line."""
    parts = [
        "{frames_processed:,} frames processed, {frames_skipped:,} skipped, {frames_lost:,} lost"
    ]
    measured = {
        "level_dbfs": "level {level_dbfs:.1f} dBFS",
        "cancellation_db": "cancelling {cancellation_db:.1f} dB",
        "offset_samples": "offset {offset_samples:z.2f}",
        "carrier_offset_hz": "carrier {carrier_offset_hz:+z.1f} Hz",
        "clock_offset_ppm": "clock {clock_offset_ppm:+z.2f} ppm",
    }
    parts += [text for key, text in measured.items() if status.get(key) is not None]
    parts += ["CLIPPING"] * bool(status["clipping"]) + ["{message}"] * bool(status["message"])
    return "; ".join(parts).format_map(status)


def _with_deviation(estimate: Estimate, key: str, std_key: str) -> tuple[str, str]:
    decimals = decimals_for(estimate[std_key])
    return f"{estimate[key]:z.{decimals}f}", f"{estimate[std_key]:.{decimals}f}"


class Table:
    """One row an object, with its truth and error or else its standard deviation."""

    def __init__(self, config: Config, truth: Truth | None, *, lists_parts: bool = True) -> None:
        self._lists_parts = lists_parts
        self._truth = truth
        # Beside the truth, show a three-thousandth of a bin, whatever its size.
        self._range_digits, self._velocity_digits = (
            min(max(math.ceil(3.4 - math.log10(size)), 0), 6)
            for size in (config.frame.range_bin_m, config.frame.velocity_bin_mps)
        )
        beside = ("truth", "error") if truth else ("std",)
        self._widths = (10, 9, 7) if truth else (13, 9)
        self.header = self._row("frame", ("range m", *beside), ("vel. m/s", *beside), "SNR dB")

    def rows(self, report: dict[str, Any]) -> list[str]:
        """The rows of one report: its objects, each followed by its scatterers, then its tracks."""
        frame, targets = str(report["frame"]), report["targets"]
        objects = find_objects(read_report(report)[2])
        if self._truth:
            rows = [self._pair_row(frame, pair) for pair in self._truth.compare(report, objects)]
        else:
            rows = [row for each in objects for row in self._object_rows(frame, each, targets)]
        rows = rows or [f"{frame:>7}  no targets"]
        if report.get("limit_hit"):
            rows.append(f"{frame:>7}  there may be more: raise receiver.max_targets")
        for track in report.get("tracks", ()):
            cells = 1 if self._truth else 2  # Beside the truth there is no column for deviations.
            ranges = _with_deviation(track, "range_m", "range_std_m")[:cells]
            velocities = _with_deviation(track, "velocity_mps", "velocity_std_mps")[:cells]
            rows.append(self._row("", ranges, velocities, "", f"track {track['id']}"))
        return rows

    def _object_rows(self, frame: str, found: Object, targets: list[Estimate]) -> list[str]:
        if len(found.parts) == 1:
            return [self._pair_row(frame, Pair(targets[found.main.index], None))]
        remark = (
            f"{len(found.parts)} scatterers over {found.range_extent_m:.1f} m "
            f"and {found.velocity_extent_mps:.1f} m/s"
        )
        rows = [self._pair_row(frame, Pair(found.describe(), None, remark))]
        parts = sorted(part.index for part in found.parts) if self._lists_parts else []
        return rows + [self._pair_row("", Pair(targets[i], None, "  scatterer")) for i in parts]

    def _pair_row(self, frame: str, pair: Pair) -> str:
        return self._row(
            frame,
            self._cells(pair, "range_m", "range_std_m", self._range_digits),
            self._cells(pair, "velocity_mps", "velocity_std_mps", self._velocity_digits),
            f"{pair.estimate['snr_db']:.1f}" if pair.estimate else "-",
            pair.remark,
        )

    def _cells(self, pair: Pair, key: str, std_key: str, digits: int) -> tuple[str, ...]:
        estimate, target, _ = pair
        if estimate and not self._truth:
            return _with_deviation(estimate, key, std_key)
        value = f"{estimate[key]:z.{digits}f}" if estimate else "-"
        true = f"{getattr(target, key):.{digits}f}" if target else "-"
        error = (
            f"{estimate[key] - getattr(target, key):+z.{digits}f}" if estimate and target else "-"
        )
        return value, true, error

    def _row(
        self,
        frame: str,
        ranges: tuple[str, ...],
        velocities: tuple[str, ...],
        snr: str,
        remark: str = "",
    ) -> str:
        range_text, velocity_text = (
            "".join(
                f" {cell:>{width - 1}}" for cell, width in zip(cells, self._widths, strict=False)
            )
            for cells in (ranges, velocities)
        )
        span = sum(self._widths)
        return f"{frame:>7}{range_text:<{span}}  {velocity_text:<{span}}{snr:>9}  {remark}".rstrip()
