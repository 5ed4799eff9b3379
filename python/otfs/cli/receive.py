"""`otfs receive`: decode the link, and collect a file from it."""

import contextlib
import dataclasses
import json
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from .. import Frame
from ..config import Config, load
from ..config.tables import frame_keys
from ..dashboard.controls import Controls
from ..flowgraphs.bistatic import signal_source
from ..flowgraphs.link import Piece, Pieces, RadioReceiver
from ..link.monitor import LinkMonitor
from ..link.receiver import LinkReceiver
from ..link.totals import LinkTotals
from ..link.transfer import IncomingFile
from ..radio.device import Device
from ..radio.opening import open_device
from ..recording.opening import Signal, fit_to_frame, open_signals
from ..system import stopping
from ..system.wording import counted
from . import audience
from .bistatic import Outcome, bistatic_config, sense
from .main import FAILED
from .options import OutputOptions, config_options, output_options, record_options
from .output import note, start_publishing
from .progress import progress_bar
from .radio_options import names_a_radio, radio_flags, stdout_to_stderr, with_frame

_PIECE_SAMPLES = 1 << 17
_GAPS_LISTED = 20


@click.command()
@click.argument("samples", nargs=-1)
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="FILE", help="Write the file that was sent."
)
@config_options
@radio_flags(without=("--tx-", "--start-margin"))
@click.option("--radar", is_flag=True, help="Also be a bistatic radar, on the frames that decode.")
@output_options
@record_options
def command(
    samples: Sequence[str],
    out: Path | None,
    config_path: Path | None,
    overrides: Sequence[str],
    radio_overrides: Sequence[str],
    radar: bool,
    outputs: OutputOptions,
    record: str | None,
    overwrite: bool,
) -> int:
    """Decode the link from a radio, or from a file of SAMPLES of any kind that `process` reads.

    The preset is `link`. Only the frame's geometry must match the sender's. Bytes that did not
    arrive are zeros in --out, are listed, and make the exit status 1. A radio runs until Ctrl-C
    or, with --out, until the file is whole or its sender has been silent for 3 s.

    With --radar, a target's range is half its path beyond the direct one. Give SAMPLES for each
    antenna, or --antennas, and receiver.transmitter_m to get its position too. Without --radar,
    --json prints the link's summary.
    """
    if samples and radio_overrides:
        raise click.UsageError("Give SAMPLES or a radio's flags, not both.")
    if not radar and (outputs.tracks or outputs.plot or outputs.spectrogram or record):
        raise click.UsageError("Tracks, plots and --record need --radar.")
    config = load(config_path, [*overrides, *radio_overrides], preset="link")
    if not (samples or names_a_radio(config)):
        raise click.UsageError("Give a file of SAMPLES, or --frequency HZ to use a radio.")
    LinkReceiver(config.frame)  # Refuses a bad grid before a radio is opened.
    if out:
        _check_out(out, samples)

    files = _open_files(samples, config) if samples else None
    if radar:
        config = bistatic_config(config, antennas=len(files.signals) if files else None)
    elif len(files.signals if files else config.positions_m()) > 1:
        raise click.UsageError("Several antennas need --radar: the link decodes one.")

    with stopping.deferred(), contextlib.ExitStack() as serving:
        with contextlib.closing(IncomingFile(out)) as file:
            origin = files or _open_radio(config)
            if radar:
                outcome = sense(
                    with_frame(config, origin.frame),
                    signal_source(*origin, paced=outputs.publishes)
                    if isinstance(origin, _Files)
                    else origin.source,
                    file,
                    outputs,
                    serving,
                    is_radio=not files,
                    wants_file=out is not None,
                    record=record,
                    overwrite=overwrite,
                )
            else:
                outcome = _receive(origin, file, outputs, serving, wants_file=out is not None)
        totals = outcome.monitor.totals
        if outputs.json and not radar:
            click.echo(json.dumps(_summary(totals, file)))
        elif totals.frames:
            click.echo(_describe(totals, file), err=outputs.json)
        problem = _problem(totals, file, wants_file=out is not None) or outcome.no_report
        if problem:
            note(problem)
        if outcome.page and totals.frames:
            audience.hold(outcome.page)
    return FAILED if problem else 0


class _Files(NamedTuple):
    frame: Frame  # With the files' oversampling.
    signals: list[Signal]  # One for each antenna.


def _open_files(names: Sequence[str], config: Config) -> _Files:
    frame, is_array = config.frame, bool(config.positions_m())
    opened = [each for name in names for each in open_signals(name, all_channels=is_array)]
    signals, factors = zip(*(fit_to_frame(each, frame) for each in opened), strict=True)
    if len(set(factors)) > 1:
        raise ValueError("the antennas' files have different sample rates")
    for text in dict.fromkeys(text for signal in signals for text in signal.notes):
        note(text)
    return _Files(Frame(**{**frame_keys(frame), "oversampling": factors[0]}), list(signals))


def _open_radio(config: Config) -> Device:
    with stdout_to_stderr():
        device = open_device(
            config.radio, config.frame, transmit=False, antennas=len(config.positions_m()) or 1
        )
    note(device.describe())
    return device


def _receive(
    origin: _Files | Device,
    file: IncomingFile,
    outputs: OutputOptions,
    serving: contextlib.ExitStack,
    *,
    wants_file: bool,
) -> Outcome:
    if isinstance(origin, _Files):
        pieces = _from_file(origin.frame, origin.signals[0], paced=outputs.publishes)
    else:
        pieces = _from_radio(origin, file, wants_file=wants_file)
    monitor, piece = LinkMonitor(origin.frame), Piece([], locked=False, samples=0)
    page = Controls() if outputs.dashboard and isinstance(origin, _Files) else None
    publisher = start_publishing(outputs, serving, note, page="link.html", controls=page)

    def publish() -> None:
        if publisher:
            publisher.link(monitor.message(locked=piece.locked, samples=piece.samples))

    if page:
        audience.await_dashboard(page, publish)
    with contextlib.closing(pieces):
        for piece in pieces:
            for received in piece.frames:
                monitor.add(received)
                for packet in received.packets:
                    file.add(packet)
            if monitor.is_due():
                publish()
    if page and publisher:
        publisher.link(monitor.held_message(samples=piece.samples))
    else:
        publish()
    return Outcome(monitor, page)


def _check_out(out: Path, samples: Sequence[str]) -> None:
    if out.is_dir():
        raise ValueError(f"cannot write {out}: it is a folder")
    if not os.access(out if out.exists() else out.parent, os.W_OK):
        raise ValueError(f"cannot write {out}: its folder is missing, or permission is denied")
    sources = (Path(name.rsplit(":", selectors)[0]) for selectors in range(3) for name in samples)
    if out.exists() and any(path.exists() and out.samefile(path) for path in sources):
        raise ValueError(f"--out would overwrite the samples in {out}")


def _from_file(frame: Frame, signal: Signal, *, paced: bool) -> Pieces:
    """With `paced` it takes as long as the signal lasts, so that there is something to watch."""
    receiver, began_s = LinkReceiver(frame), time.monotonic()
    buffer = np.empty(_PIECE_SAMPLES, np.complex64)
    with progress_bar(signal.length) as show:
        for span in signal.samples.spans():
            for start in span[::_PIECE_SAMPLES]:
                if paced:
                    stopping.sleep_until(began_s + start / frame.device_rate_hz)
                if stopping.requested():
                    return
                read = signal.samples.read(start, buffer[: span.stop - start])
                yield Piece(receiver.process(read), receiver.locked, start + len(read))
                show(start, "Receiving" if receiver.locked else "Searching")
            yield Piece(receiver.flush(), locked=False, samples=span.stop)


def _from_radio(device: Device, file: IncomingFile, *, wants_file: bool) -> Pieces:
    top, heard, snr = RadioReceiver(device), 0, ""
    with stdout_to_stderr(), progress_bar(1) as show, top.receiving() as arriving:
        for piece in arriving:
            yield piece
            if piece.frames:
                heard, snr = piece.samples, f" at {piece.frames[-1].snr_db:4.1f} dB"
            text = f"Receiving{snr}" if piece.locked else "Searching"
            show(file.received_bytes / (file.size or 1), text)
            silence_s = (piece.samples - heard) / device.frame.device_rate_hz
            if wants_file and file.is_over(silence_s=silence_s):
                return


def _summary(totals: LinkTotals, file: IncomingFile) -> dict[str, object]:
    return {
        "schema": 1,
        **dataclasses.asdict(totals),
        "file_bytes": file.size,
        "missing": [[gap.start, gap.stop] for gap in file.missing()],
    }


def _describe(totals: LinkTotals, file: IncomingFile) -> str:
    lines = [
        f"{counted(totals.frames, 'frame')}: SNR {totals.snr_db:.1f} dB, carrier "
        f"{totals.carrier_offset_hz:+,.0f} Hz, clock {totals.clock_offset_ppm:+.1f} ppm",
        f"{counted(totals.good_blocks, 'block')} passed; {counted(totals.bad_blocks, 'block')} and "
        f"{counted(totals.bad_headers, 'header')} failed",
        f"{counted(totals.packets, 'packet')}, {counted(totals.packet_bytes, 'byte')}",
    ]
    if file.size is not None:
        lines.append(f"{file.received_bytes:,} of the file's {counted(file.size, 'byte')} arrived")
    return "\n".join(lines)


def _problem(totals: LinkTotals, file: IncomingFile, *, wants_file: bool) -> str | None:
    if not totals.frames:
        return "No frame of the link was found. Are [frame] and the sample rate the sender's?"
    if not totals.good_blocks:
        return "No block decoded. The signal is too weak for the sender's mode, or distorted."
    if not wants_file:
        return None
    if file.size is None:
        return "No part of a file arrived, so nothing was written."
    if file.other_packets:
        note(f"Packets that were not of this file, and were left out: {file.other_packets:,}")
    if file.is_whole:
        return None
    gaps = file.missing()
    listed = ", ".join(f"{gap.start}-{gap.stop - 1}" for gap in gaps[:_GAPS_LISTED])
    if len(gaps) > _GAPS_LISTED:
        listed += f", and {counted(len(gaps) - _GAPS_LISTED, 'more run')}, which --json lists"
    return f"{counted(file.size - file.received_bytes, 'byte')} missing, and left zero: {listed}"
