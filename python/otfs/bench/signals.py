"""The samples in memory that the benchmarks play in a loop."""

import functools
import sys
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr

from .. import Frame, Target
from ..arrays.signals import Samples, apply_channel, make_grids, modulate
from ..radio.pulse import taps

_LOOP_SAMPLES = 1 << 18


class Loop(NamedTuple):
    """Grids and their echoes, whose end joins their start."""

    grids: Samples
    received: Samples


def spread_targets(frame: Frame, count: int) -> list[Target]:
    """Targets off the grid, evenly over its span by the golden ratio."""
    return [
        Target(
            range_m=(index + 0.43) / count * (frame.delay_bins - 1) * frame.range_bin_m,
            velocity_mps=((0.683 + 0.618 * index) % 1 - 0.5)
            * (frame.doppler_bins - 2)
            * frame.velocity_bin_mps,
        )
        for index in range(count)
    ]


@functools.lru_cache(maxsize=2)
def echoes(frame: Frame, *, targets: int = 4, model: str = "air") -> Loop:
    """Frames of QPSK, and their echoes from 0 dB targets at an SNR of 0 dB."""
    grids = make_grids(frame, frames=max(_LOOP_SAMPLES // frame.grid_len, 1))
    scene = spread_targets(frame, targets)
    if model == "ideal":
        received = apply_channel(frame, grids, targets=scene, snr_db=0, model=model)
        return Loop(grids, modulate(frame, received))
    return Loop(grids, _periodic_echo(frame, modulate(frame, grids), scene, snr_db=0))


@functools.lru_cache(maxsize=1)
def lab_echoes(frame: Frame) -> Loop:
    """At the device rate: leakage 45 dB over the noise, a wall, and a person 50 dB under it."""
    grids, factor = make_grids(frame, frames=2), frame.oversampling
    pulse = taps(frame) * factor
    spectrum = np.tile(np.fft.fft(modulate(frame, grids)), factor)
    shaped = np.fft.ifft(spectrum * np.fft.fft(pulse, len(spectrum)))
    device_frame = Frame(
        delay_bins=frame.delay_bins * factor,
        doppler_bins=frame.doppler_bins,
        subcarrier_spacing_hz=frame.subcarrier_spacing_hz,
        carrier_hz=frame.carrier_hz,
    )
    scene = [
        Target(range_m=0, gain_db=-15),
        Target(range_m=40, gain_db=-45),
        Target(range_m=25, velocity_mps=1.2, gain_db=-65),
    ]
    tx = np.roll(shaped, -(len(pulse) // 2)).astype(np.complex64)
    return Loop(grids, _periodic_echo(device_frame, tx, scene, snr_db=60 - 10 * np.log10(factor)))


def _periodic_echo(frame: Frame, tx: Samples, targets: list[Target], *, snr_db: float) -> Samples:
    lead = min(len(tx), 1 << 13)
    echo = apply_channel(frame, np.pad(tx, lead, "wrap"), targets=targets, snr_db=snr_db)
    return echo[lead:-lead]


class player(gr.sync_block):
    """Plays `data` in a loop, `count` items of it if not 0. It is cheaper than a vector source."""

    def __init__(self, data: Samples, count: int = 0, *, vlen: int = 1) -> None:
        super().__init__("player", in_sig=None, out_sig=[(np.complex64, (vlen,))])
        self._data = data.astype(np.complex64).reshape(-1, vlen)
        self._end = count or sys.maxsize
        self._position = 0
        self.set_min_output_buffer(0, _LOOP_SAMPLES // 2 // vlen)

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        start = self._position % len(self._data)
        part = self._data[start : start + min(len(output_items[0]), self._end - self._position)]
        output_items[0].reshape(-1, part.shape[1])[: len(part)] = part
        self._position += len(part)
        return len(part) or int(gr.WORK_DONE)
