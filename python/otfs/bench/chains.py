"""The flowgraphs that are timed: whole receivers, and each stage alone."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import Frame, Target, Window, _native
from ..arrays.signals import Samples, correlate, demodulate, modulate
from ..blocks.aligner import aligner
from ..blocks.radar import radar
from ..config import Config
from .signals import device_echoes, echoes, player, scene_echoes, spread_targets
from .timing import Builder, Flowgraph, Rig

PAPER = Frame()

# The settings of each chain, as keys of a config's [receiver].
CHAINS: dict[str, dict[str, Any]] = {
    "circular + CA + difference": {"map": "circular", "estimator": "difference"},
    "exact + CA + difference": {"map": "exact", "estimator": "difference"},
    "exact + CA + refined": {"map": "exact", "estimator": "refined"},
    "circular + OS + difference": {"map": "circular", "estimator": "difference", "cfar": "os"},
}


def receiver(
    frames: int,
    *,
    map: str,
    frame: Frame = PAPER,
    targets: int = 4,
    positions_m: tuple[float, ...] = (),
    **keys: Any,
) -> Rig:
    """Samples in memory to reports."""
    loop = echoes(frame, targets=targets, model=channel_for(map), positions_m=positions_m)
    top = Flowgraph()
    block = radar(Window(frame, map=map), report_stream=True, positions_m=positions_m, **keys)
    top.connect(player(loop.grids, frames * frame.grid_len), block)
    for port, received in enumerate(loop.received.reshape(len(positions_m) or 1, -1), start=1):
        top.connect(player(received), (block, port))
    return _counted(top, block, targets=targets)


def channel_for(map: str) -> str:
    """The channel that a map is matched to, so that every chain has its targets to report."""
    return "ideal" if map == "circular" else "air"


def scene(frames: int, *, config: Config, estimator: str) -> Rig:
    """A config's scene and leakage, from aligned samples in memory to reports."""
    targets = [target.build() for target in config.scene.targets]
    if config.impairments.leakage_db is not None:
        targets.append(Target(range_m=0, gain_db=config.impairments.leakage_db))
    loop = scene_echoes(config.frame, tuple(targets), config.scene.snr_db)
    top = Flowgraph()
    keys = config.receiver.keywords() | {"estimator": estimator}
    block = radar(config.window, report_stream=True, **keys)
    top.connect(player(loop.grids, frames * config.frame.grid_len), block)
    top.connect(player(loop.received), (block, 1))
    # The CFAR misses what lies beside a stronger echo, so only `refined` must find every body.
    return _counted(top, block, targets=_movers(config) if estimator == "refined" else 0)


def _movers(config: Config) -> int:
    return sum(
        target.velocity_mps != 0 and config.window.contains(target.range_m, target.velocity_mps)
        for target in config.scene.targets
    )


def from_device(frames: int, *, config: Config, paced: bool = False) -> Rig:
    """From the device's samples on. Paced, it skips frames as it would on a radio."""
    frame, loop = config.frame, device_echoes(config)
    top = Flowgraph()
    antennas, keys = len(loop.received), config.receiver.keywords()
    align = aligner(frame, antennas=antennas, offset_samples=0, wait=not paced, frames=frames)
    block = radar(config.window, report_stream=True, positions_m=config.positions_m(), **keys)
    rates_hz = (frame.grid_len / frame.duration_s, *[frame.device_rate_hz] * antennas)
    for port, (data, rate_hz) in enumerate(
        zip((loop.grids, *loop.received), rates_hz, strict=True)
    ):
        throttle = [blocks.throttle(gr.sizeof_gr_complex, rate_hz)] if paced else []
        top.connect(player(data), *throttle, (align, port))
        top.connect((align, port), (block, port))
    return _counted(top, block, targets=_movers(config))


def loopback(frames: int) -> Rig:
    """Source, modulator, emulator and the default receiver."""
    top = Flowgraph()
    source = _native.grid_source(PAPER, frames=frames)
    block = radar(Window(PAPER), report_stream=True)
    top.connect(source, _native.modulator(PAPER), _emulator(), (block, 1))
    top.connect(source, block)
    return _counted(top, block, targets=4)


def stages() -> dict[str, Builder]:
    """Each block between memory and a null sink. The estimators need the CFAR in front."""
    grids, received = echoes(PAPER)
    tx, grids_back = modulate(PAPER, grids), demodulate(PAPER, received)
    exact, circular = Window(PAPER), Window(PAPER, map="circular")
    maps = np.array([correlate(exact, x, y) for x, y in zip(grids, grids_back, strict=True)])

    def stage(make: Callable[[], Any], *inputs: Samples) -> Builder:
        return partial(_stage, make, inputs, len(grids))

    def estimate(method: str) -> Any:
        return _native.cfar(exact), _native.estimator(exact, method=method)

    return {
        "playing from memory": stage(lambda: blocks.copy(gr.sizeof_gr_complex), grids),
        "modulator": stage(lambda: _native.modulator(PAPER), grids),
        "emulator": stage(_emulator, tx),
        "clutter canceller, 8 bins": stage(
            lambda: _native.clutter_canceller(PAPER, clutter_bins=8), grids, received
        ),
        "demodulator": stage(lambda: _native.demodulator(PAPER), received),
        "circular correlator": stage(lambda: _native.correlator(circular), grids, grids_back),
        "exact correlator": stage(lambda: _native.correlator(exact), grids, grids_back),
        "CA-CFAR": stage(lambda: _native.cfar(exact), maps),
        "OS-CFAR": stage(lambda: _native.cfar(exact, method="os"), maps),
        "CA-CFAR + difference": stage(lambda: estimate("difference"), maps),
        "CA-CFAR + refined": stage(lambda: estimate("refined"), maps, grids, grids_back),
    }


def _emulator() -> Any:
    return _native.channel(PAPER, targets=spread_targets(PAPER, 4), snr_db=0)


def _stage(make: Callable[[], Any], inputs: tuple[Samples, ...], period: int, frames: int) -> Rig:
    top, made = Flowgraph(), make()
    chain = made if isinstance(made, tuple) else (made,)
    frame_len = inputs[0].size // period
    sink = blocks.null_sink(chain[-1].output_signature().sizeof_stream_item(0))
    top.connect(player(inputs[0], frames * frame_len), *chain, sink)
    for port, data in enumerate(inputs[1:], start=1):
        top.connect(player(data), (chain[-1], port))
    return Rig(top, lambda: int(chain[0].nitems_read(0) // frame_len))


def _counted(top: Flowgraph, block: radar, *, targets: int) -> Rig:
    """Counts a radar's reports. A chain that does not find its targets has not done the work."""
    sink = blocks.vector_sink_b()
    top.connect(block, blocks.tag_gate(gr.sizeof_char), sink)  # The sink would hoard the tags.

    def reports() -> int:
        counts = sink.data()
        if counts and np.median(counts) < 0.75 * targets:
            raise RuntimeError(f"a benchmark found {np.median(counts):g} of its {targets} targets")
        return len(counts)

    return Rig(top, reports)
