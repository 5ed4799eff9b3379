"""`otfs calibrate`: measure a radio's latency and frequency response."""

import statistics
from pathlib import Path

import click

from ..config import Config
from ..flowgraphs.sounding import Sounding, sound
from ..radio import calibration
from ..radio.opening import open_device
from .output import note
from .radio_options import radio_options, stdout_to_stderr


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
    """Measure a radio's latency and response over a cable or the direct path, for `otfs usrp`."""
    path = calibration_path or calibration.default_path()
    stored = calibration.read(path) if path.exists() else []
    soundings: list[Sounding] = []
    device = None
    for start in range(starts):
        del device  # Each start should find the device closed, as a new run would.
        with stdout_to_stderr():
            device = open_device(config.radio, config.frame)
        if start == 0:
            note(device.describe())
        soundings.append(sound(device))
        note(f"Start {start + 1} of {starts}: latency {soundings[-1].latency_samples:.3f} samples")

    assert device
    frame = device.frame
    latencies = [each.latency_samples for each in soundings]
    result = calibration.Calibration(
        device=device.name,
        device_rate_hz=frame.device_rate_hz,
        oversampling=frame.oversampling,
        frequency_hz=frame.carrier_hz,
        latency_samples=round(statistics.median(latencies), 4),
        latency_spread_samples=round(max(latencies) - min(latencies), 4),
        response=soundings[-1].response,
        master_clock_hz=device.master_clock_hz,
        lo_offset_hz=config.radio.lo_offset_hz,
    )
    # An entry that states no master clock may be the only one for another.
    kept = [each for each in stored if not (each.is_for(device) and each.master_clock_hz)]
    calibration.write(path, [*kept, result])

    if not device.has_timestamps:
        click.echo("Latency: this device has no timestamps, so `otfs usrp` will find it each time.")
    elif result.latency_holds:
        click.echo(f"Latency: {result.latency_samples:.3f} samples, the same at every start.")
    else:
        click.echo(
            f"Latency: changes by {result.latency_spread_samples:.3f} samples from start to "
            "start, so `otfs usrp` will find it anew each time."
        )
    gains_db = result.response.gain_db
    click.echo(f"Response: {min(gains_db):+.2f} to {max(gains_db):+.2f} dB across the band.")
    click.echo(f"Stored in {path}")
