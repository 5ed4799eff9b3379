"""`otfs send`: send a file over the link."""

from collections.abc import Sequence
from pathlib import Path

import click

from ..config import Config, load
from ..link.modes import CONSTELLATIONS
from ..link.transfer import OutgoingFile
from ..link.transmitter import LinkTransmitter, transmission
from ..recording.formats import raw
from .options import config_options
from .progress import progress_bar

_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("path", type=_FILE, metavar="FILE")
@click.option(
    "--samples",
    type=_FILE,
    required=True,
    metavar="OUT.cf32",
    help="Write the signal to this file, at the device's rate.",
)
@config_options
def command(path: Path, samples: Path, config_path: Path | None, overrides: Sequence[str]) -> None:
    """Send FILE as packets on OTFS frames, for `otfs receive`.

    The preset is `link`. Choose the mode with --set frame.constellation and --set link.code_rate.
    """
    config = load(config_path, overrides, preset="link")
    _write_samples(config, path, samples)


def transmitter_for(config: Config) -> LinkTransmitter:
    """The transmitter that the settings describe."""
    if config.constellation not in CONSTELLATIONS:
        raise ValueError(
            f"the link needs a frame.constellation of {', '.join(CONSTELLATIONS)}, "
            f"not {config.constellation}"
        )
    return LinkTransmitter(
        config.frame,
        constellation=config.constellation,
        code_rate=config.link.code_rate,
        backoff_db=config.radio.backoff_db,
    )


def _write_samples(config: Config, path: Path, out: Path) -> None:
    transmitter, file = transmitter_for(config), OutgoingFile(path)
    suffix = out.suffix.lower()
    if raw.SUFFIX_FORMATS.get(suffix, "cf32") != "cf32" or suffix in (".npy", ".mat", ".wav"):
        raise ValueError(f"--samples writes raw cf32, so its name cannot end in {out.suffix}")
    if out.exists() and out.samefile(path):
        raise ValueError(f"--samples would overwrite {path}, the file to send")
    count = 0
    with out.open("wb") as sink, progress_bar(file.size) as show:
        for piece in transmission(transmitter, file.packets()):
            sink.write(piece.data)
            count += len(piece)
            show(file.sent_bytes - transmitter.queued_bytes, "Sending")
    rate_hz, mode = config.frame.device_rate_hz, f"{config.constellation} {config.link.code_rate}"
    click.echo(
        f"Wrote {file.size:,} bytes as {count / rate_hz:.3g} s of samples at {rate_hz / 1e6:g} MS/s"
        f": {mode}, {transmitter.rate_bps / 1e6:.3g} Mbit/s",
        err=True,
    )
