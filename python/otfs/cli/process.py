"""`otfs process`: find targets in recorded samples."""

import contextlib
import time
from collections.abc import Sequence
from pathlib import Path

import click

from ..config import Config, load
from ..config.tables import frame_keys
from ..recording import metadata
from ..recording.formats import raw
from ..recording.metadata import Recording
from ..recording.pairing import Pairing, open_recording, pair_files, pair_recording
from ..recording.replay import Replay
from ..system import stopping
from .options import OutputOptions, config_options, output_options
from .output import Output, note

_STATUS_INTERVAL_S = 0.25
_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("name", required=False)
@click.option("--tx", type=_FILE, metavar="FILE", help="What was sent, from a frame boundary on.")
@click.option("--repeat-tx", is_flag=True, help="The waveform in --tx was sent in a loop.")
@click.option("--rx", type=_FILE, metavar="FILE", help="What was received, from the same instant.")
@click.option(
    "--format",
    "sample_format",
    type=click.Choice(list(raw.FORMATS)),
    help="The samples in a raw file whose extension does not say.  [default: cf32]",
)
@config_options
@click.option(
    "--realtime/--no-realtime",
    default=None,
    help="Keep to the pace of the signal.  [default: only with --dashboard]",
)
@output_options
def command(
    name: str | None,
    tx: Path | None,
    repeat_tx: bool,
    rx: Path | None,
    sample_format: str | None,
    config_path: Path | None,
    overrides: Sequence[str],
    realtime: bool | None,
    outputs: OutputOptions,
) -> None:
    """Find targets in recorded samples.

    Give the NAME of a recording made with --record, or two files in --tx and --rx: raw, SigMF,
    .npy, .mat, .wav or a File Meta Sink's. A part of a file is named after a colon:

    \b
      capture.mat:rx      a variable
      capture.npy:1       a channel, counted from 0
      capture.cf32:1/2    channel 1 of a raw file that has 2
      capture.dat:ci16    a raw file's format
    """
    if repeat_tx and not tx:
        raise click.UsageError("--repeat-tx needs --tx and --rx.")
    if name is not None and not tx and not rx:
        config, pairing = _replay(open_recording(name), config_path, overrides)
    elif name is not None or not tx or not rx:
        raise click.UsageError("Give either a recording's NAME, or both --tx and --rx.")
    elif not repeat_tx and (recordings := _own_recordings(tx, rx)):
        config, pairing = _replay(recordings, config_path, overrides)
    else:
        config = load(config_path, overrides)
        offset = config.receiver.offset_samples
        pairing = pair_files(
            config.frame,
            tx,
            rx,
            sample_format=sample_format,
            offset_samples=offset,
            repeat_tx=repeat_tx,
        )
    replay = Replay(config.window, config.receiver.keywords())
    paced = outputs.dashboard if realtime is None else realtime
    with Output(outputs, config, live=paced) as output:
        for each in pairing.notes:
            note(each)
        _process(replay, pairing, output, pace_s=config.frame.duration_s if paced else 0)


def _own_recordings(tx: Path, rx: Path) -> tuple[Recording, Recording] | None:
    """The two files, if they are the halves of a recording of ours."""
    tx_meta, rx_meta = metadata.find(tx), metadata.find(rx)
    if not tx_meta or not rx_meta:
        return None
    sent, received = metadata.read(tx_meta), metadata.read(rx_meta)
    return None if sent.settings is None or received.settings is None else (sent, received)


def _replay(
    recordings: tuple[Recording, Recording], config_path: Path | None, overrides: Sequence[str]
) -> tuple[Config, Pairing]:
    received = recordings[1]
    # The other tables describe how the samples came about, and say nothing about reading them.
    settings = {k: v for k, v in (received.settings or {}).items() if k in ("frame", "receiver")}
    try:
        original = load(recorded=settings)
    except ValueError as error:
        raise ValueError(f"{received.path} holds bad settings: {error}") from None
    config = load(config_path, overrides, recorded=settings)
    for key, value in frame_keys(original.frame).items():
        if key != "carrier_hz" and getattr(config.frame, key) != value:
            raise ValueError(f"frame.{key} cannot change: {received.path} was made with {value}")
    pairing = pair_recording(config.frame, *recordings)
    if config.receiver.offset_samples != original.receiver.offset_samples:
        pairing.notes.append("receiver.offset_samples is ignored: a recording is aligned already.")
    return config, pairing


def _process(replay: Replay, pairing: Pairing, output: Output, *, pace_s: float) -> None:
    """Hand every batch to `output`, taking at least `pace_s` for each frame."""
    skipped = lost = next_frame = 0
    due_s = status_due_s = time.monotonic()

    def send_status() -> None:
        counts = {"frames_skipped": skipped, "frames_lost": lost}
        output.status({**counts, **pairing.offsets})

    with contextlib.closing(replay.batches(pairing, maps=output.wants_maps)) as batches:
        for batch in batches:
            due_s += batch.frames * pace_s
            stopping.sleep_until(due_s)
            if stopping.requested():
                break
            skipped += batch.frames - len(batch.reports)
            lost += max(batch.first_frame - next_frame, 0)
            next_frame = batch.first_frame + batch.frames
            output.reports(batch.reports, batch.slow_times)
            if batch.map:
                output.map(*batch.map)
            if time.monotonic() >= status_due_s:
                status_due_s = time.monotonic() + _STATUS_INTERVAL_S
                send_status()
    send_status()
    if skipped and not output.frames_processed:
        raise ValueError("every frame holds NaN or Inf. Are the samples cf32? See --format")
    if skipped:
        note(f"Skipped {skipped:,} frame{'s' * (skipped > 1)} with NaN or Inf samples.")
    if lost:
        note(f"Gaps or the offset left out {lost:,} frame{'s' * (lost > 1)}.")
