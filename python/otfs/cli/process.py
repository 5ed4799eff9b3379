"""`otfs process`: find targets in recorded samples."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import click

from ..config import Config, load
from ..config.tables import frame_keys
from ..radio.calibration import read_channels
from ..radio.channels import UNCALIBRATED
from ..recording import metadata
from ..recording.formats import raw
from ..recording.metadata import Recording
from ..recording.pairing import Pairing, open_recording, pair_files, pair_recording
from .options import OutputOptions, config_options, output_options
from .output import Output, note
from .playback import Playback

_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("name", required=False)
@click.option("--tx", type=_FILE, metavar="FILE", help="What was sent, from a frame boundary on.")
@click.option("--repeat-tx", is_flag=True, help="The waveform in --tx was sent in a loop.")
@click.option(
    "--rx",
    type=_FILE,
    metavar="FILE",
    multiple=True,
    help="What was received, from the same instant. Give one for each antenna.",
)
@click.option(
    "--format",
    "sample_format",
    type=click.Choice(list(raw.FORMATS)),
    help="The samples in a raw file whose extension does not say.  [default: cf32]",
)
@click.option(
    "--calibration",
    "calibration_path",
    type=_FILE,
    metavar="FILE.json",
    help="Take out the antennas' gains, phases and delays that `otfs calibrate` stored there.",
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
    rx: Sequence[Path],
    sample_format: str | None,
    calibration_path: Path | None,
    config_path: Path | None,
    overrides: Sequence[str],
    realtime: bool | None,
    outputs: OutputOptions,
) -> None:
    """Find targets in recorded samples.

    Give the NAME of a recording made with --record, or files in --tx and --rx: raw, SigMF,
    .npy, .mat, .wav or a File Meta Sink's. A part of a file is named after a colon:

    \b
      capture.mat:rx      a variable
      capture.npy:1       a channel, counted from 0
      capture.cf32:1/2    channel 1 of a raw file that has 2
      capture.dat:ci16    a raw file's format

    Several antennas give azimuths. They are half a wavelength apart, in the order of --rx, unless
    array.positions_m says where.

    With --dashboard the page can hold, loop and seek. The command then stays until Ctrl-C, or
    until it has nothing new to play and no page has been open for 30 s.
    """
    if repeat_tx and not tx:
        raise click.UsageError("--repeat-tx needs --tx and --rx.")
    is_recording = True
    if name is not None and not tx and not rx:
        config, pairing = _replay(open_recording(name), config_path, overrides)
    elif name is not None or not tx or not rx:
        raise click.UsageError("Give either a recording's NAME, or both --tx and --rx.")
    elif not repeat_tx and len(rx) == 1 and (recordings := _own_recordings(tx, rx[0])):
        config, pairing = _replay(recordings, config_path, overrides)
    else:
        is_recording = False
        config = load(config_path, overrides)
        offset = config.receiver.offset_samples
        pairing = pair_files(
            config.frame,
            tx,
            *rx,
            sample_format=sample_format,
            offset_samples=offset,
            repeat_tx=repeat_tx,
            all_channels=bool(config.positions_m()),
            count_antennas=lambda count: config.positions_m(channels=count),
        )
    array = dataclasses.replace(config.array, antennas=pairing.rx.antennas)
    config = dataclasses.replace(config, array=array)
    pairing = _calibrated(config, pairing, calibration_path, is_recording=is_recording)
    paced = outputs.dashboard if realtime is None else realtime
    # A recording may have been started at any frame of its run.
    first_frame = pairing.stretches[0].first_frame if is_recording else 0
    playback = Playback(config, pairing, first_frame=first_frame, paced=paced)
    with Output(outputs, config, live=paced) as output:
        for each in pairing.notes:
            note(each)
        playback.run(output)


def _calibrated(
    config: Config, pairing: Pairing, path: Path | None, *, is_recording: bool
) -> Pairing:
    """With the calibration in `path`, or else with a warning if an array lacks one."""
    antennas, is_calibrated = pairing.rx.antennas, config.array.calibrated
    if path:
        if is_calibrated:
            raise ValueError(
                "the samples are calibrated already (array.calibrated): leave out --calibration"
            )
        return pairing.calibrated(
            config.frame, read_channels(path, config.frame, antennas=antennas)
        )
    if antennas > 1 and is_calibrated is False:
        pairing.notes.append(f"Warning: {UNCALIBRATED}. See --calibration.")
    elif antennas > 1 and is_calibrated is None and not is_recording:
        pairing.notes.append(
            "Without --calibration, angles are not to be trusted unless the channels are alike in "
            "gain, phase and delay. If they are, set array.calibrated=true."
        )
    return pairing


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
    tables = ("frame", "receiver", "array")
    settings = {k: v for k, v in (received.settings or {}).items() if k in tables}
    try:
        original = load(recorded=settings)
    except ValueError as error:
        raise ValueError(f"{received.path} holds bad settings: {error}") from None
    config = load(config_path, overrides, recorded=settings)
    for key, value in frame_keys(original.frame).items():
        if key != "carrier_hz" and getattr(config.frame, key) != value:
            raise ValueError(f"frame.{key} cannot change: {received.path} was made with {value}")
    config.positions_m(channels=received.channels)
    pairing = pair_recording(config.frame, *recordings)
    if config.receiver.offset_samples != original.receiver.offset_samples:
        pairing.notes.append("receiver.offset_samples is ignored: a recording is aligned already.")
    return config, pairing
