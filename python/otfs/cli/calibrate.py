"""`otfs calibrate`: measure a USRP's latency and frequency response."""

import statistics
from pathlib import Path

import click

from ..config import Config
from ..flowgraphs.sounding import Sounding, sound
from ..radio import calibration
from .output import note
from .radio_options import open_usrp, radio_options


@click.command()
@radio_options
@click.option(
    "--starts",
    type=click.IntRange(2, 100),
    default=3,
    show_default=True,
    metavar="N",
    help="How often to open and start the radio, to see whether its latency holds.",
)
def command(config: Config, calibration_path: Path | None, starts: int) -> None:
    """Measure a USRP's latency and response over a cable or the direct path, for `otfs usrp`."""
    path = calibration_path or calibration.default_path()
    stored = calibration.read(path) if path.exists() else []
    soundings: list[Sounding] = []
    for start in range(starts):
        usrp, config = open_usrp(config)
        device = usrp.name
        if start == 0:
            note(usrp.describe())
        soundings.append(sound(usrp, config.radio, config.frame))
        note(f"Start {start + 1} of {starts}: latency {soundings[-1].latency_samples:.3f} samples")
        del usrp  # The next start should find the device closed, as a new run would.

    frame = config.frame
    latencies = [each.latency_samples for each in soundings]
    result = calibration.Calibration(
        device=device,
        device_rate_hz=frame.device_rate_hz,
        oversampling=frame.oversampling,
        frequency_hz=frame.carrier_hz,
        latency_samples=round(statistics.median(latencies), 4),
        latency_spread_samples=round(max(latencies) - min(latencies), 4),
        response=soundings[-1].response,
    )
    calibration.write(path, [*(each for each in stored if not each.is_for(device, frame)), result])

    if result.latency_holds:
        click.echo(f"Latency: {result.latency_samples:.3f} samples, the same at every start.")
    else:
        click.echo(
            f"Latency: changes by {result.latency_spread_samples:.3f} samples from start to "
            "start, so `otfs usrp` will find it anew each time."
        )
    gains_db = result.response.gain_db
    click.echo(f"Response: {min(gains_db):+.2f} to {max(gains_db):+.2f} dB across the band.")
    click.echo(f"Stored in {path}")
