"""`otfs usrp`: run the radar on a USRP."""

from pathlib import Path
from typing import Literal

import click

from ..config import Config
from ..flowgraphs.run import run
from ..flowgraphs.usrp import UsrpRadar
from ..radio import calibration
from ..radio.health import NO_SAMPLES
from ..radio.response import design_equalizer
from .options import OutputOptions, output_options, record_options
from .output import Output, note
from .radio_options import open_usrp, radio_options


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
    """Run the radar on a USRP, with preset `lab` unless the config names another."""
    if no_calibration and calibration_path:
        raise click.UsageError("Give --calibration or --no-calibration, not both.")
    path = calibration_path or calibration.default_path()
    stored = (
        calibration.read(path) if calibration_path or (path.exists() and not no_calibration) else []
    )
    chosen = config.receiver.offset_samples if "receiver.offset_samples" in config.given else None

    usrp, config = open_usrp(config)
    note(usrp.describe())
    known = next((each for each in stored if each.is_for(usrp.name, config.frame)), None)
    if not known and (stored or calibration_path):
        note(f"{path} has no calibration for this device, rate and frequency.")
    # No radio has a latency of 0, so a preset's offset is never used.
    offset_samples: float | Literal["auto"] = "auto" if chosen is None else chosen
    if known and known.latency_holds and chosen is None:
        offset_samples = known.latency_samples
        note(f"Using the response and the latency, {offset_samples:.2f} samples, in {path}")
    elif known:
        note(f"Using the response in {path}")

    with Output(outputs, config, live=True) as output:
        top = UsrpRadar(
            config,
            usrp,
            offset_samples=offset_samples,
            equalizer=design_equalizer(config.frame, known.response) if known else (1,),
            frames=frames,
            maps=output.wants_maps,
            record=record,
            overwrite=overwrite,
        )
        run(top, top.sink, output, status=top.status, until=top.is_deaf)
        if top.is_deaf():
            raise RuntimeError(NO_SAMPLES)
        output.require_frames(top.status())
