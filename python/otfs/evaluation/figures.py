"""Which curves each of the evaluation's plots shows."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from . import charts, maps
from .charts import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, Line, Panel
from .plan import AZIMUTH_CURVE, CELL_PFA, CHANNELS, MATCHED_MAP, WIDEST_DEG, Curve
from .results import Results

_COLOURS = {"integer": GREY, "difference": ORANGE, "refined": BLUE}
_DETECTION = Panel("detection_rate", "Detection rate", "linear")
_RMSE = (
    Panel("range_rmse_m", "Range RMSE (m)", bound_column="range_crlb_m"),
    Panel("velocity_rmse_mps", "Velocity RMSE (m/s)", bound_column="velocity_crlb_mps"),
    _DETECTION,
)
_NMSE = (
    Panel("range_nmse", "Range NMSE", bound_column="range_nmse_crlb"),
    Panel("velocity_nmse", "Velocity NMSE", bound_column="velocity_nmse_crlb"),
    _DETECTION,
)


def draw(name: str, results: Results, path: Path) -> None:
    """Saves the plot of that name."""
    makers = {
        "maps": lambda results: maps.paper_example(results.settings.seed),
        "detection": _detection,
        "roc": _roc,
        "rmse_4": lambda results: _rmse(results, 4),
        "rmse_6": lambda results: _rmse(results, 6),
        "nmse": _nmse,
        "ofdm": _ofdm,
        "azimuth": _azimuth,
    }
    with matplotlib.rc_context(charts.STYLE):
        makers[name](results).savefig(path)


def _otfs(channel: str, estimator: str, targets: int = 4, placement: str = "distinct") -> Curve:
    return Curve(channel, "otfs", MATCHED_MAP[channel], estimator, targets, placement)


def _baselines(channel: str, estimator: str, targets: int = 4) -> list[Line]:
    """The paper's OTFS receiver, and OFDM's."""
    suffix = f", {estimator}" if estimator else ""
    ofdm = Curve(channel, "ofdm", "circular", estimator, targets)
    lines = [
        Line(_otfs(channel, estimator, targets), f"OTFS, matched map{suffix}", ORANGE),
        Line(ofdm, f"OFDM periodogram{suffix}", GREEN),
    ]
    if channel == "air":
        lines.append(Line(ofdm._replace(waveform="otfs"), f"OTFS, circular map{suffix}", RED, True))
    return lines


def _rmse(results: Results, targets: int) -> Figure:
    def lines(channel: str) -> list[Line]:
        return [
            Line(_otfs(channel, name, targets, where), f"{name}, {where}", colour, where == "free")
            for name, colour in _COLOURS.items()
            for where in ("distinct", "free")
        ] + [Line(_otfs(channel, "refined", targets), "√CRLB, distinct", "black", bound=True)]

    title = f"Error of the three estimators, {targets} targets, distinct or freely drawn"
    return charts.chart(title, results, _RMSE, lines)


def _nmse(results: Results) -> Figure:
    def lines(channel: str) -> list[Line]:
        drawn = []
        for name, bound in (("difference", False), ("refined", False), ("refined", True)):
            label, colour = ("CRLB", "black") if bound else (name, _COLOURS[name])
            full = _otfs(channel, name)
            drawn.append(Line(full, f"{label}, full frame", colour, False, bound))
            pilot = full._replace(waveform="pilot")
            drawn.append(Line(pilot, f"{label}, one pilot", colour, True, bound))
        return drawn

    return charts.chart("NMSE against the Cramér-Rao bound, 4 targets", results, _NMSE, lines)


def _ofdm(results: Results) -> Figure:
    def lines(channel: str) -> list[Line]:
        integer = Curve(channel, "ofdm", "circular", "integer")
        drawn = [Line(integer, "OFDM periodogram, integer", GREY)]
        drawn += _baselines(channel, "difference")
        if channel == "air":
            prefixed = Curve(channel, "cp-ofdm", "circular", "difference")
            drawn.append(Line(prefixed, "OFDM with symbol prefixes, difference", PURPLE))
        otfs = _otfs(channel, "refined")
        ofdm = otfs._replace(waveform="ofdm")
        return [*drawn, Line(otfs, "OTFS, refined", BLUE), Line(ofdm, "OFDM, refined", SKY, True)]

    return charts.chart("OTFS and OFDM at equal energy, 4 targets", results, _RMSE, lines)


def _detection(results: Results) -> Figure:
    title = f"Detection and false alarms, 4 targets, Pfa {results.settings.receiver.pfa:g}"
    figure, grid = charts.canvas(title, results, [2.3, 1.7, 1.7])
    false_reports = Panel("false_per_frame", "False reports a frame")
    false_cells = Panel("false_alarm_rate", f"False alarm rate of cells\nwith Pfa {CELL_PFA:g}")
    for channel, (top, middle, bottom) in zip(CHANNELS, grid.T, strict=True):
        refined = Line(_otfs(channel, "refined"), "OTFS, refined", BLUE)
        for line in [refined, *_baselines(channel, "difference")]:
            charts.trace(top, line, results.rows[line.curve], "snr_db", _DETECTION)
            charts.trace(middle, line, results.rows[line.curve], "snr_db", false_reports)
        for line in _baselines(channel, ""):
            rows = [row for row in results.rows[line.curve] if row["pfa"] == CELL_PFA]
            charts.trace(bottom, line._replace(label=""), rows, "snr_db", false_cells)
        bottom.axhline(CELL_PFA, color="black", linewidth=0.9, label="Pfa as set")
    grid[1, 0].set_yscale("symlog", linthresh=0.01, linscale=0.5)
    for axes, panel in zip(grid[:, 0], (_DETECTION, false_reports, false_cells), strict=True):
        axes.set_ylabel(panel.label)
    grid[1, 0].set_ylim(bottom=0)
    grid[2, 0].set_yscale("log")
    grid[2, 0].set_ylim(bottom=CELL_PFA / 3)
    charts.finish(figure, grid, "SNR per sample (dB)")
    return figure


def _roc(results: Results) -> Figure:
    snr_db = results.settings.roc_snr_db
    figure, grid = charts.canvas(f"ROC of the CFAR at {snr_db:g} dB, 4 targets", results, [2.8])
    for channel, axes in zip(CHANNELS, grid[0], strict=True):
        for line in _baselines(channel, ""):
            rows = [row for row in results.rows[line.curve] if row["snr_db"] == snr_db]
            rows = [row for row in rows if row["false_alarm_rate"] > 0]
            charts.trace(axes, line, rows, "false_alarm_rate", _DETECTION)
    grid[0, 0].set(xscale="log", ylim=(0, 1), ylabel="Detection rate in the target's cell")
    charts.finish(figure, grid, "False alarm rate of cells, measured")
    return figure


def _azimuth(results: Results) -> Figure:
    """The array against its bound, and beside one antenna."""
    antennas = len(results.settings.positions_m)
    figure = Figure(figsize=(9, 6.3), layout="constrained")
    grid = figure.subplots(2, 2, sharex=True)
    azimuth = Panel("azimuth_rmse_deg", "Azimuth RMSE (°)", bound_column="azimuth_crlb_deg")
    for axes, panel in zip(grid.flat, (azimuth, *_RMSE), strict=True):
        axes.set(ylabel=panel.label, yscale=panel.scale, axisbelow=True)
        axes.grid()
        for line in (
            Line(AZIMUTH_CURVE, f"{antennas} antennas", BLUE),
            Line(AZIMUTH_CURVE, f"Cramér-Rao bound, {antennas} antennas", "black", bound=True),
        ):
            charts.trace(axes, line, results.azimuth_rows, "snr_db", panel)
        if panel is not azimuth:
            alone = Line(AZIMUTH_CURVE, "One antenna", GREY)
            charts.trace(axes, alone, results.rows[AZIMUTH_CURVE], "snr_db", panel)
    title = f"Azimuth: 4 targets within ±{WIDEST_DEG:g}°, refined, air channel"
    charts.entitle(figure, title, results)
    charts.finish(figure, grid, "SNR per sample and antenna (dB)")
    return figure
