"""The plot of the link's packet error rates."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from . import charts
from .link_trial import CURVES, OFDM_CURVES, LinkSettings
from .results import Row

_LOOKS = (
    ("OTFS link", charts.BLUE, "-"),
    ("OTFS link, given the true channel", charts.SKY, "--"),
    ("GNU Radio's OFDM, uncoded QPSK", charts.RED, "-"),
    ("GNU Radio's OFDM, uncoded QPSK", charts.ORANGE, "-"),
)


def draw(settings: LinkSettings, rows: Sequence[Row], path: Path) -> None:
    """Saves a panel for each sweep."""
    panels: dict[str, list[Row]] = {}
    for row in rows:
        panels.setdefault(_title(row), []).append(row)
    with matplotlib.rc_context(charts.STYLE):
        figure = Figure(figsize=(9, 6.8), layout="constrained")
        grid = figure.subplots(2, 2, sharey=True)
        for axes, (title, panel) in zip(grid.flat, panels.items(), strict=True):
            axes.set_title(title, fontweight="bold")
            _draw_panel(axes, panel)
        for axes in grid[0]:
            axes.set_xlabel("SNR per symbol (dB)")
        for axes in grid[:, 0]:
            axes.set_ylabel("Packet error rate")
        figure.suptitle(
            f"The link with {settings.constellation.upper()} at rate {settings.code_rate}, beside "
            f"an uncoded one\n{rows[0]['packets']:,} packets a point; bands are 95% confidence "
            "intervals for independent packets",
            fontsize=11,
        )
        charts.finish(figure, grid, "Greatest Doppler shift (Hz)", columns=2)
        figure.savefig(path)


def _title(row: Row) -> str:
    if row["channel"] == "noise":
        return "Noise alone"
    if row["sweep"] == "snr":
        return f"{row['channel'].upper()}, {row['doppler_hz']:g} Hz of Doppler"
    return f"{row['channel'].upper()} at {row['snr_db']:g} dB"


def _draw_panel(axes: Any, rows: Sequence[Row]) -> None:
    along = "snr_db" if rows[0]["sweep"] == "snr" else "doppler_hz"
    for curve, (label, colour, style) in zip(CURVES + OFDM_CURVES, _LOOKS, strict=True):
        own = [row for row in rows if (row["receiver"], row["packet_bytes"]) == curve]
        x, y, low, high = (
            [row[key] for row in own]
            for key in (along, "error_rate", "error_rate_low", "error_rate_high")
        )
        text = f"{label}, {curve[1]:,} bytes"
        axes.plot(x, y, style, color=colour, marker="o", markersize=3.5, label=text)
        axes.fill_between(x, low, high, color=colour, alpha=0.12, linewidth=0)
    # Linear under one lost packet, so that a point with none is drawn too.
    least = 1 / rows[0]["packets"]
    axes.set_yscale("symlog", linthresh=least, linscale=0.4)
    axes.set_yticks([0, *(10.0**-power for power in range(8) if 10.0**-power >= least)])
    axes.set_ylim(-least / 4, 1.4)
    axes.grid()
    axes.set_axisbelow(True)
