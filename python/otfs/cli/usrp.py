"""`otfs usrp`: run the radar on a USRP or a SoapySDR device."""

import dataclasses
import math
from pathlib import Path

import click

from ..config import Config
from ..flowgraphs.run import run
from ..flowgraphs.usrp import RadioRadar
from .options import OutputOptions, output_options, record_options
from .output import Output, check_frames
from .radio_options import open_radio, radio_options


@click.command()
@radio_options
@click.option("--no-calibration", is_flag=True, help="Use no stored calibration.")
@click.option(
    "--frames",
    type=click.IntRange(0, 2**53),
    default=0,
    metavar="N",
    help="Stop after this many transmitted frames.  [default: 0, endless]",
)
@output_options
@record_options
def command(
    config: Config,
    calibration_path: Path | None,
    no_calibration: bool,
    frames: int,
    outputs: OutputOptions,
    record: str | None,
    overwrite: bool,
) -> None:
    """Run the radar on a USRP or a SoapySDR device, by default with preset `lab`."""
    if no_calibration and calibration_path:
        raise click.UsageError("Give --calibration or --no-calibration, not both.")
    check_frames(frames, config)
    # No radio has a latency of 0, so a preset's offset is never used.
    offset = config.receiver.offset_samples if "receiver.offset_samples" in config.given else None
    settings = dataclasses.replace(config.radio, backoff_db=_backoff_db(config))
    radio, config = open_radio(
        dataclasses.replace(config, radio=settings),
        calibration="" if no_calibration else calibration_path or "auto",
    )

    with Output(outputs, config, live=True) as output:
        top = RadioRadar(
            config,
            radio,
            offset_samples=offset,
            frames=frames,
            maps=output.wants_maps,
            tape=output.tape(record, overwrite=overwrite),
        )
        output.steer(top.radar)
        run(top, top.sink, output, status=top.status, until=lambda: bool(top.failure()))
        if failure := top.failure():
            raise RuntimeError(failure)
        output.require_frames(top.status())


def _backoff_db(config: Config) -> float:
    if config.constellation != "pilot":
        return config.radio.backoff_db
    # A pilot frame holds each slot's energy in one sample.
    return max(config.radio.backoff_db, 10 * math.log10(config.frame.delay_bins) + 3)
