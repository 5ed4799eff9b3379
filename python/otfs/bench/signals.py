"""The samples in memory that the benchmarks play in a loop."""

import functools
import sys
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr
from scipy.signal import upfirdn

from .. import Frame, Target
from ..arrays.signals import Samples, apply_channel, make_grids, modulate
from ..config import Config
from ..flowgraphs.rehearsal import impaired_radio
from ..radio.pulse import taps

_LOOP_SAMPLES = 1 << 18
_LEAD_SAMPLES = 1 << 13
_PIECE_SAMPLES = 1 << 15  # Each piece costs a call into Python.
_SCENE_FRAMES = 4


class Loop(NamedTuple):
    """Grids and their echoes, whose end joins their start. Several antennas have a row each."""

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
            azimuth_deg=((0.2 + 0.414 * index) % 1 - 0.5) * 120,
        )
        for index in range(count)
    ]


@functools.lru_cache(maxsize=2)
def echoes(
    frame: Frame, *, targets: int = 4, model: str = "air", positions_m: tuple[float, ...] = ()
) -> Loop:
    """Frames of QPSK, and their echoes from 0 dB targets at an SNR of 0 dB."""
    grids = make_grids(frame, frames=max(_LOOP_SAMPLES // frame.grid_len, 1))
    scene = spread_targets(frame, targets)
    if model == "ideal":
        received = apply_channel(frame, grids, targets=scene, snr_db=0, model=model)
        return Loop(grids, modulate(frame, received))
    return Loop(
        grids,
        _periodic_echo(frame, modulate(frame, grids), scene, snr_db=0, positions_m=positions_m),
    )


@functools.lru_cache(maxsize=2)
def scene_echoes(frame: Frame, targets: tuple[Target, ...], snr_db: float | None) -> Loop:
    """A few frames of a scene, at the frame's rate."""
    grids = make_grids(frame, frames=_SCENE_FRAMES)
    return Loop(grids, _periodic_echo(frame, modulate(frame, grids), list(targets), snr_db=snr_db))


@functools.lru_cache(maxsize=1)
def device_echoes(config: Config) -> Loop:
    """A few frames of a scene with its impairments, at the device's rate."""
    frame, radio = config.frame, impaired_radio(config, seed=0)
    grids, pulse = make_grids(frame, frames=_SCENE_FRAMES), taps(frame) * frame.oversampling
    stream = modulate(frame, grids)
    padded = np.pad(stream, (_LEAD_SAMPLES, 2 * radio.look_ahead), "wrap")
    radio.push(upfirdn(pulse, padded, frame.oversampling))
    first = _LEAD_SAMPLES * frame.oversampling + len(pulse) // 2
    antennas = len(config.positions_m()) or 1
    received = np.empty((antennas, first + len(stream) * frame.oversampling), np.complex64)
    while radio.pull(*received[:, radio.position :]):
        pass
    return Loop(grids, received[:, first:])


def _periodic_echo(frame: Frame, tx: Samples, targets: list[Target], **scene: Any) -> Samples:
    lead = min(len(tx), _LEAD_SAMPLES)
    echo = apply_channel(frame, np.pad(tx, lead, "wrap"), targets=targets, **scene)
    return echo[..., lead:-lead]


class player(gr.sync_block):
    """Plays `data` in a loop, `count` items of it if not 0. It is cheaper than a vector source."""

    def __init__(self, data: Samples, count: int = 0, *, vlen: int = 1) -> None:
        super().__init__("player", in_sig=None, out_sig=[(np.complex64, (vlen,))])
        self._data = data.astype(np.complex64).reshape(-1, vlen)
        self._end = count or sys.maxsize
        self._position = 0
        self.set_min_output_buffer(0, _LOOP_SAMPLES // 2 // vlen)
        self.set_output_multiple(_PIECE_SAMPLES // vlen)

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        start = self._position % len(self._data)
        part = self._data[start : start + min(len(output_items[0]), self._end - self._position)]
        output_items[0].reshape(-1, part.shape[1])[: len(part)] = part
        self._position += len(part)
        return len(part) or int(gr.WORK_DONE)
