"""Reports and status as lines for people."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..config import Config
from ..display.listing import decimals_for
from ..system.wording import counted
from ..tracking.objects import Object, find_objects
from ..tracking.scatterers import read_report
from .truth import Estimate, Pair, Truth

# Each quantity's key, and that of its deviation.
_RANGE = ("range_m", "range_std_m")
_VELOCITY = ("velocity_mps", "velocity_std_mps")
_AZIMUTH = ("azimuth_deg", "azimuth_std_deg")


def describe(config: Config) -> list[str]:
    """What is being run."""
    frame, window, receiver = config.frame, config.window, config.receiver
    lines = [
        f"Frame {frame.delay_bins} x {frame.doppler_bins} at {frame.sample_rate_hz / 1e6:g} MS/s "
        f"and {frame.carrier_hz / 1e9:g} GHz, {1 / frame.duration_s:,.0f} a second; "
        f"bins of {frame.range_bin_m:.4g} m and {frame.velocity_bin_mps:.4g} m/s",
        f"Window {window.max_range_m:,.0f} m and +/-{window.max_speed_mps:.4g} m/s; "
        f"{window.map} map, {receiver.estimator} estimator, Pfa {receiver.pfa:g}",
    ]
    if receiver.integrate_frames > 1:
        joined = config.map_window.frame
        lines.append(
            f"{receiver.integrate_frames} frames in each map, {1e3 * joined.duration_s:.3g} ms; "
            f"bins of {joined.velocity_bin_mps:.4g} m/s"
        )
    if receiver.transmitter_m:
        lines.append("Transmitter at x = {:g} m, y = {:g} m".format(*receiver.transmitter_m))
    if positions_m := config.positions_m():
        places = ", ".join(f"{each / frame.wavelength_m:.3g}" for each in positions_m)
        lines.append(f"{len(positions_m)} antennas, at {places} wavelengths")
    return lines


def status_line(status: Mapping[str, Any]) -> str:
    """A status in one line."""
    processed = counted(status["frames_processed"], "frame")
    parts = [processed + " processed, {frames_skipped:,} skipped, {frames_lost:,} lost"]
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


def _with_deviation(estimate: Estimate, key: str, std_key: str) -> tuple[str, ...]:
    if key not in estimate:
        return "-", "-"
    decimals = decimals_for(estimate[std_key])
    return f"{estimate[key]:z.{decimals}f}", f"{estimate[std_key]:.{decimals}f}"


def _with_truth(value: float | None, true: float | None, digits: int) -> tuple[str, ...]:
    return (
        "-" if value is None else f"{value:z.{digits}f}",
        "-" if true is None else f"{true:z.{digits}f}",
        "-" if value is None or true is None else f"{value - true:+z.{digits}f}",
    )


class Table:
    """One row an object, with its truth and error or else its standard deviation."""

    def __init__(self, config: Config, truth: Truth | None, *, lists_parts: bool = True) -> None:
        self._lists_parts = lists_parts
        self._truth = truth
        self._shows_places = bool(config.receiver.transmitter_m)  # Else the range and angle say it.
        self._has_azimuth = bool(config.positions_m())
        # Beside the truth, show a three-thousandth of a bin, whatever its size.
        self._range_digits, self._velocity_digits = (
            min(max(math.ceil(3.4 - math.log10(size)), 0), 6)
            for size in (config.frame.range_bin_m, config.map_window.frame.velocity_bin_mps)
        )
        beside = ("truth", "error") if truth else ("std",)
        self._widths = (10, 9, 7) if truth else (13, 9)
        self.header = self._row(
            "frame", [(name, *beside) for name in ("range m", "vel. m/s", "az. deg")], "SNR dB"
        )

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
        if dead := report.get("dead_antennas"):
            rows.append(f"{frame:>7}  no signal from antenna {', '.join(map(str, dead))}")
        for track in report.get("tracks", ()):
            cells = 1 if self._truth else 2  # Beside the truth there is no column for deviations.
            columns = [
                _with_deviation(track, *keys)[:cells] for keys in (_RANGE, _VELOCITY, _AZIMUTH)
            ]
            rows.append(self._row("", columns, "", f"track {track['id']}{self._place(track)}"))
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
        estimate, target, remark = pair.estimate or {}, pair.target, pair.remark
        shown_deg, true_deg = pair.azimuths_deg
        if self._truth:
            columns = [
                _with_truth(estimate.get(key), getattr(target, key, None), digits)
                for key, digits in (
                    ("range_m", self._range_digits),
                    ("velocity_mps", self._velocity_digits),
                )
            ]
            columns.append(_with_truth(shown_deg, true_deg, 2))
        else:
            columns = [_with_deviation(estimate, *keys) for keys in (_RANGE, _VELOCITY, _AZIMUTH)]
        remark = remark + self._place(estimate) if remark else self._place(estimate).lstrip()
        if aliases_deg := estimate.get("azimuth_aliases_deg"):
            others_deg = sorted({estimate["azimuth_deg"], *aliases_deg} - {shown_deg})
            remark = (
                f"{remark}  or at {', '.join(f'{each:.0f}' for each in others_deg)} deg".strip()
            )
        return self._row(frame, columns, f"{estimate['snr_db']:.1f}" if estimate else "-", remark)

    def _place(self, estimate: Estimate) -> str:
        if not (self._shows_places and "x_m" in estimate):
            return ""
        return "  x {x_m:z.1f} m, y {y_m:z.1f} m".format_map(estimate)

    def _row(self, frame: str, columns: Sequence[Sequence[str]], snr: str, remark: str = "") -> str:
        """`columns` has the cells of range, velocity and azimuth."""
        texts = (
            "".join(
                f" {cell:>{width - 1}}" for cell, width in zip(cells, self._widths, strict=False)
            ).ljust(sum(self._widths))
            for cells in columns[: 2 + self._has_azimuth]
        )
        return f"{frame:>7}{'  '.join(texts)}{snr:>9}  {remark}".rstrip()
