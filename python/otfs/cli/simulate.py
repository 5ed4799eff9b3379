"""`otfs simulate`: run the radar on a simulated scene."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..config import Config, load
from ..flowgraphs.run import run
from ..flowgraphs.simulate import Simulation, check_scene
from .options import OutputOptions, config_options, output_options, record_options
from .output import Output, check_frames

_SHORT_RUN_FRAMES = 5
_SETTLE_S = 1.0
_CROSSING_SCENE = Path(__file__).parents[1] / "dashboard" / "crossing.toml"


@click.command()
@config_options
@click.option(
    "--frames",
    type=click.IntRange(0, 2**53),
    metavar="N",
    help=f"Frames to run; 0 is endless.  [default: {_SHORT_RUN_FRAMES} reports, or 0 with "
    "--zmq, --dashboard or --realtime]",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    default=0,
    metavar="S",
    help="Seed of the data, the noise and the bodies.  [default: 0]",
)
@click.option(
    "--realtime/--no-realtime",
    default=None,
    help="Keep to the pace of the signal.  [default: only when endless]",
)
@output_options
@record_options
def command(
    config_path: Path | None,
    overrides: Sequence[str],
    frames: int | None,
    seed: int,
    realtime: bool | None,
    outputs: OutputOptions,
    record: str | None,
    overwrite: bool,
) -> None:
    """Run the radar on a simulated scene, and compare its reports with the truth."""
    config = load(config_path, overrides)
    if outputs.dashboard and config_path is None and "scene.targets" not in config.given:
        config = _crossing_scene(overrides) or config
    check_scene(config)
    if frames is None:
        frames = (
            0
            if outputs.publishes or realtime
            else _SHORT_RUN_FRAMES * config.receiver.integrate_frames
        )
    check_frames(frames, config)
    paced = frames == 0 if realtime is None else realtime

    with Output(outputs, config, live=paced or frames == 0, truth=True) as output:
        simulation = Simulation(
            config,
            frames=frames,
            seed=seed,
            paced=paced,
            maps=output.wants_maps,
            tape=output.tape(record, overwrite=overwrite),
        )
        output.steer(simulation.radar)
        if outputs.plot:  # Any frame may be the last.
            simulation.radar._receiver.map_every_frame()
        start_s = time.monotonic()

        def status() -> dict[str, Any]:
            status = simulation.status()
            signal_s = output.frames_processed * config.frame.duration_s
            wall_s = time.monotonic() - start_s
            if paced and not status.get("message") and 0 < signal_s < 0.9 * wall_s - _SETTLE_S:
                status["message"] = f"this host manages {signal_s / wall_s:.0%} of real time"
            return status

        run(simulation, simulation.sink, output, status=status)
        output.require_frames(status())


def _crossing_scene(overrides: Sequence[str]) -> Config | None:
    """The dashboard's own scene, unless it outgrows the user's window."""
    config = load(_CROSSING_SCENE, overrides)
    try:
        check_scene(config)
    except ValueError:
        return None
    return config
