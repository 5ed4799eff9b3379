"""The loopback behind `otfs simulate`: source, channel and radar."""

import cmath
import dataclasses
import math
from typing import Any

from gnuradio import blocks, gr

from .. import Target, channel, grid_source, modulator
from ..config import Config
from ..config.tables import TargetTable
from ..recording.tape import Tape
from .radar import Port, RadarFlowgraph


def as_reported(config: Config, target: Target) -> Target:
    """A scene's target with the range and velocity of its echo, which differ if it is bistatic."""
    if not (config.receiver.transmitter_m and target.range_m):
        return target
    x_m, y_m = config.receiver.transmitter_m
    # On the target's own axes: away from the receiver, and towards larger azimuths.
    transmitter_m = complex(y_m, x_m) * cmath.rect(1, -math.radians(target.azimuth_deg))
    lit_m, lit_rad = cmath.polar(target.range_m - transmitter_m)
    nearing_mps = target.velocity_mps * math.cos(lit_rad) - target.cross_velocity_mps * math.sin(
        lit_rad
    )
    keys = {key.name: getattr(target, key.name) for key in dataclasses.fields(TargetTable)}
    keys["range_m"] = max(target.range_m + lit_m - abs(transmitter_m), 0) / 2
    keys["velocity_mps"] = (target.velocity_mps + nearing_mps) / 2
    return Target(**keys | {"rcs_m2": None})


def check_scene(config: Config) -> None:
    """Raise ValueError for a target that the radar could not report."""
    window = config.window
    for index, table in enumerate(config.scene.targets):
        target = as_reported(config, table.build())
        if not window.contains(target.range_m, target.velocity_mps):
            raise ValueError(
                f"scene.targets.{index}, at {target.range_m:g} m and {target.velocity_mps:g} m/s, "
                f"is outside the window of {window.max_range_m:.6g} m and "
                f"+/-{window.max_speed_mps:.6g} m/s: move it, or raise receiver.max_range_m or "
                "receiver.max_speed_mps"
            )


class Simulation(RadarFlowgraph):
    """Sends `frames` frames, or with 0 no end of them, through the scene. Reports reach `sink`."""

    def __init__(
        self,
        config: Config,
        *,
        frames: int,
        seed: int,
        paced: bool,
        maps: bool,
        tape: Tape | None,
    ) -> None:
        super().__init__("simulation", config, maps=maps, tape=tape)
        frame = config.frame
        self._rehearsal: Any = None
        source = grid_source(frame, constellation=config.constellation, seed=seed, frames=frames)
        if paced:
            throttle = blocks.throttle(gr.sizeof_gr_complex, frame.grid_len / frame.duration_s)
            self.connect(source, throttle)
            source = throttle
        self._feed(self._link(config, source, seed=seed))

    def _source_status(self) -> dict[str, Any]:
        return dict(self._rehearsal.status()) if self._rehearsal else {}

    def _link(self, config: Config, source: Any, *, seed: int) -> list[Port]:
        """Connect what lies between the two ends. Returns the grids, then each antenna's frames."""
        frame = config.frame
        if config.impairments.active or config.receiver.offset_samples != 0:
            from .rehearsal import rehearsal

            self._rehearsal = rehearsal(config, seed=seed)
            self.connect(source, self._rehearsal)
            return self._outputs_of(self._rehearsal)
        scene = config.scene.keywords(frame, seed=seed)
        echoes = channel(
            frame,
            **scene,
            positions_m=config.positions_m(),
            transmitter_m=config.receiver.transmitter_m,
        )
        received = [(echoes, antenna) for antenna in range(self._antennas)]
        if config.scene.channel == "air":
            self.connect(source, modulator(frame), echoes)
            return [(source, 0), *received]
        self.connect(source, echoes)
        modulators = [(modulator(frame), 0) for _ in received]
        for grids, samples in zip(received, modulators, strict=True):
            self.connect(grids, samples)
        return [(source, 0), *modulators]
