"""`otfs send`: send a file over the link."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from ..blocks.link import frame_source
from ..config import Config, load
from ..flowgraphs.link import PacketFeed, RadioSender
from ..flowgraphs.run import run, running
from ..flowgraphs.usrp import RadioRadar
from ..link.modes import CONSTELLATIONS
from ..link.transfer import OutgoingFile
from ..link.transmitter import LinkTransmitter, transmission
from ..radio.opening import open_device
from ..recording.formats import raw
from ..system import stopping
from ..system.wording import counted
from .options import OutputOptions, config_options, output_options
from .output import Output, note
from .progress import progress_bar
from .radio_options import (
    names_a_radio,
    open_radio,
    radio_flags,
    require_frequency,
    stdout_to_stderr,
    with_canceller,
    with_frame,
)

_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("path", type=_FILE, metavar="FILE")
@click.option(
    "--samples",
    type=_FILE,
    metavar="OUT.cf32",
    help="Write the signal to this file, at the device's rate, and use no radio.",
)
@click.option(
    "--repeat",
    type=click.IntRange(1, 10**9),
    default=1,
    metavar="N",
    help="Send the file this many times. Each fills what the last left missing.  [default: 1]",
)
@config_options
@radio_flags()
@click.option("--radar", is_flag=True, help="Run the radar on these frames, as `otfs usrp` does.")
@output_options
def command(
    path: Path,
    samples: Path | None,
    repeat: int,
    config_path: Path | None,
    overrides: Sequence[str],
    radio_overrides: Sequence[str],
    radar: bool,
    outputs: OutputOptions,
) -> None:
    """Send FILE as packets on OTFS frames, on a radio or into --samples, for `otfs receive`.

    The preset is `link`. Choose the mode with --set frame.constellation and --set link.code_rate.
    The flags after --radar are for its reports.
    """
    if samples and (radio_overrides or radar):
        raise click.UsageError("Give --samples or a radio's flags, not both.")
    if outputs != OutputOptions() and not radar:
        raise click.UsageError("Reports, plots, --zmq and --dashboard need --radar.")
    if not radar and any(each.startswith("array.") for each in radio_overrides):
        raise click.UsageError("--antennas needs --radar: the link sends on one antenna.")
    config = load(config_path, [*overrides, *radio_overrides], preset="link")
    if not (samples or names_a_radio(config)):
        raise click.UsageError("Give --samples OUT.cf32, or --frequency HZ to use a radio.")
    transmitter_for(config)  # Refuses a bad mode or grid before a radio is opened.
    passes = _Passes(OutgoingFile(path), repeat)
    if samples:
        _write_samples(config, passes, path, samples)
        return
    require_frequency(config)
    if radar:
        _send_with_radar(config, passes, outputs)
    else:
        _send(config, passes)


class _Passes:
    """A file's packets, several times over."""

    def __init__(self, file: OutgoingFile, count: int) -> None:
        self.file, self.total_bytes = file, count * file.size
        self._count, self._earlier_bytes = count, 0

    def __iter__(self) -> Iterator[bytes]:
        for index in range(self._count):
            self._earlier_bytes, self.file.sent_bytes = index * self.file.size, 0
            yield from self.file.packets()

    @property
    def read_bytes(self) -> int:
        return self._earlier_bytes + self.file.sent_bytes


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


def _write_samples(config: Config, passes: _Passes, path: Path, out: Path) -> None:
    transmitter = transmitter_for(config)
    suffix = out.suffix.lower()
    if raw.SUFFIX_FORMATS.get(suffix, "cf32") != "cf32" or suffix in (".npy", ".mat", ".wav"):
        raise ValueError(f"--samples writes raw cf32, so its name cannot end in {out.suffix}")
    if out.exists() and out.samefile(path):
        raise ValueError(f"--samples would overwrite {path}, the file to send")
    count = 0
    with out.open("wb") as sink, progress_bar(passes.total_bytes) as show:
        for piece in transmission(transmitter, passes):
            sink.write(piece.data)
            count += len(piece)
            show(passes.read_bytes - transmitter.queued_bytes, "Sending")
    rate_hz = config.frame.device_rate_hz
    note(
        f"Wrote {counted(passes.total_bytes, 'byte')} as {count / rate_hz:.3g} s of samples at "
        f"{rate_hz / 1e6:g} MS/s: {_mode(config, transmitter)}"
    )


def _send(config: Config, passes: _Passes) -> None:
    with stdout_to_stderr():
        device = open_device(config.radio, config.frame, receive=False)
    note(device.describe())
    config = with_frame(config, device.frame)
    transmitter = transmitter_for(config)
    feed = PacketFeed(config.frame, transmitter, passes)
    top = RadioSender(device, frame_source(config.frame, transmitter, feed))
    with progress_bar(passes.total_bytes) as show, running(top) as has_ended:
        while not (has_ended(0.1) or stopping.requested()):
            show(passes.read_bytes, "Sending")
        is_cut_short = not has_ended(0)
    _conclude(config, transmitter, passes, feed, is_cut_short=is_cut_short)


def _send_with_radar(config: Config, passes: _Passes, outputs: OutputOptions) -> None:
    given = config.given
    radio, config = open_radio(with_canceller(config))
    offset = config.receiver.offset_samples if "receiver.offset_samples" in given else None
    transmitter = transmitter_for(config)
    feed = PacketFeed(config.frame, transmitter, passes)

    with Output(outputs, config, live=True) as output:
        top = RadioRadar(
            config,
            radio,
            source=frame_source(config.frame, transmitter, feed),
            offset_samples=offset,
            frames=0,
            maps=output.wants_maps,
            tape=output.tape(),
        )
        output.steer(top.radar)

        def status() -> dict[str, object]:
            radar = top.status()
            progress = f"sent {passes.read_bytes:,} of {counted(passes.total_bytes, 'byte')}"
            return radar | {"message": "; ".join(filter(None, [radar.get("message"), progress]))}

        run(top, top.sink, output, status=status, until=lambda: bool(top.failure()))
        if failure := top.failure():
            raise RuntimeError(failure)
        is_cut_short = stopping.requested()
    _conclude(config, transmitter, passes, feed, is_cut_short=is_cut_short)


def _conclude(
    config: Config,
    transmitter: LinkTransmitter,
    passes: _Passes,
    feed: PacketFeed,
    *,
    is_cut_short: bool,
) -> None:
    if feed.error:
        raise feed.error
    if is_cut_short or not feed.is_done:
        raise RuntimeError(
            f"stopped after at most {passes.read_bytes:,} of {counted(passes.total_bytes, 'byte')}"
        )
    note(f"Sent {counted(passes.total_bytes, 'byte')}: {_mode(config, transmitter)}")


def _mode(config: Config, transmitter: LinkTransmitter) -> str:
    return (
        f"{config.constellation} {config.link.code_rate}, {transmitter.rate_bps / 1e6:.3g} Mbit/s"
    )
