"""The paper's 32 × 32 example, before and after correlation."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import Frame, Window, correlate, demodulate
from ..display.theme import colour_map
from .plan import Array
from .scenes import Reflector, shoot

_BINS = 32
# Delay and Doppler. The paper counts the last Doppler index from 0, as 22.65.
_PLACES = ((14.29, 11.72), (7.0, 2.0), (3.37, 5.06), (11.12, -9.35))
_TITLES = {
    ("ideal", "otfs", ""): "Ideal channel: received grid",
    ("ideal", "otfs", "circular"): "circular map",
    ("ideal", "ofdm", "circular"): "OFDM periodogram",
    ("air", "otfs", ""): "Air channel: received grid",
    ("air", "otfs", "circular"): "circular map",
    ("air", "otfs", "exact"): "exact map",
}


def paper_example(seed: int) -> Figure:
    """The received grid and its maps on both channels, without noise."""
    frame = Frame(delay_bins=_BINS, doppler_bins=_BINS, prefix_len=_BINS)
    bins = np.array([frame.range_bin_m, frame.velocity_bin_mps])
    scene = tuple(Reflector(*(place * bins)) for place in _PLACES)
    figure = Figure(figsize=(9, 6), layout="constrained")
    grid = figure.subplots(2, 3, sharex=True, sharey=True)
    for axes, ((channel, waveform, kind), title) in zip(grid.flat, _TITLES.items(), strict=True):
        data: dict[str, Any] = {"constellation": "qpsk", "seed": seed}
        shot = shoot(frame, scene, channel=channel, waveform=waveform, **data)
        sent, received = demodulate(frame, shot.tx)[0], demodulate(frame, shot.echoes)[0]
        if kind:
            window = Window(frame, map=kind)
            cells = correlate(window, sent, received)[window.margin :, window.margin :]
        else:
            cells = np.fft.fftshift(received, axes=0) / np.abs(received).max()
        image = _show(axes, cells[:_BINS, :_BINS])
        axes.set_title(title)
    for axes in grid[-1]:
        axes.set_xlabel("Delay (bins)")
    for axes in grid[:, 0]:
        axes.set_ylabel("Doppler (bins)")
    label = "Power (dB); 0 is a unit target, or a grid's largest symbol"
    figure.colorbar(image, ax=grid, label=label, aspect=35, pad=0.02)
    figure.suptitle("The paper's example before and after correlation; rings mark the four targets")
    return figure


def _show(axes: Any, cells: Array) -> Any:
    extent = (-0.5, _BINS - 0.5, -_BINS / 2 - 0.5, _BINS / 2 - 0.5)
    levels_db = 20 * np.log10(np.maximum(np.abs(cells), 1e-6))
    axes.scatter(*np.transpose(_PLACES), s=260, facecolors="none", edgecolors="white", zorder=2)
    axes.spines[:].set_visible(False)
    return axes.imshow(
        levels_db, origin="lower", extent=extent, vmin=-30, vmax=0, cmap=colour_map(), aspect="auto"
    )
