"""`otfs receive`: decode the link, and collect a file from it."""

import contextlib
import dataclasses
import json
import os
import time
from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from .. import Frame
from ..config import Config, load
from ..config.tables import frame_keys
from ..flowgraphs.link import Piece, Pieces, RadioReceiver
from ..link.monitor import LinkMonitor
from ..link.receiver import LinkReceiver
from ..link.totals import LinkTotals
from ..link.transfer import IncomingFile
from ..radio.opening import open_device
from ..recording.opening import fit_to_frame, open_signal
from ..system import stopping
from .main import FAILED
from .options import OutputOptions, config_options, publishing_options
from .output import note, start_publishing
from .progress import progress_bar
from .radio_options import names_a_radio, radio_flags, stdout_to_stderr

_PIECE_SAMPLES = 1 << 17
_GAPS_LISTED = 20
_SILENCE_S = 3.0


@click.command()
@click.argument("samples", required=False)
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="FILE", help="Write the file that was sent."
)
@config_options
@radio_flags(without=("--tx-", "--start-margin"))
@click.option("--json", "as_json", is_flag=True, help="Print the summary as one JSON object.")
@publishing_options
def command(
    samples: str | None,
    out: Path | None,
    config_path: Path | None,
    overrides: Sequence[str],
    radio_overrides: Sequence[str],
    as_json: bool,
    outputs: OutputOptions,
) -> int:
    """Decode the link from a radio, or from a file of SAMPLES of any kind that `process` reads.

    The preset is `link`. Only the frame's geometry must match the sender's. Bytes that did not
    arrive are zeros in --out, are listed, and make the exit status 1. A radio runs until Ctrl-C
    or, with --out, until the file is whole or its sender has been silent for 3 s.
    """
    if samples and radio_overrides:
        raise click.UsageError("Give SAMPLES or a radio's flags, not both.")
    config = load(config_path, [*overrides, *radio_overrides], preset="link")
    if not (samples or names_a_radio(config)):
        raise click.UsageError("Give a file of SAMPLES, or --frequency HZ to use a radio.")
    LinkReceiver(config.frame)  # Refuses a bad grid before a radio is opened.
    if out:
        _check_out(out, samples)

    with contextlib.ExitStack() as stack:
        file = stack.enter_context(contextlib.closing(IncomingFile(out)))
        stack.enter_context(stopping.deferred())
        if samples:
            frame, pieces = _from_file(samples, config.frame, paced=outputs.publishes)
        else:
            frame, pieces = _from_radio(config, file, wants_file=out is not None)
        publisher = start_publishing(outputs, stack, note, page="link.html")
        monitor = LinkMonitor(frame)
        piece = Piece([], locked=False, samples=0)
        for piece in stack.enter_context(contextlib.closing(pieces)):
            for received in piece.frames:
                monitor.add(received)
                for packet in received.packets:
                    file.add(packet)
            if publisher and monitor.is_due():
                publisher.link(monitor.message(locked=piece.locked, samples=piece.samples))
        if publisher:
            publisher.link(monitor.message(locked=piece.locked, samples=piece.samples))
    totals = monitor.totals
    if as_json:
        click.echo(json.dumps(_summary(totals, file)))
    elif totals.frames:
        click.echo(_describe(totals, file))
    problem = _problem(totals, file, wants_file=out is not None)
    if problem:
        note(problem)
    return FAILED if problem else 0


def _check_out(out: Path, samples: str | None) -> None:
    if out.is_dir():
        raise ValueError(f"cannot write {out}: it is a folder")
    if not os.access(out if out.exists() else out.parent, os.W_OK):
        raise ValueError(f"cannot write {out}: its folder is missing, or permission is denied")
    sources = (Path(samples.rsplit(":", selectors)[0]) for selectors in range(3) if samples)
    if out.exists() and any(path.exists() and out.samefile(path) for path in sources):
        raise ValueError(f"--out would overwrite the samples in {out}")


def _from_file(name: str, frame: Frame, *, paced: bool) -> tuple[Frame, Pieces]:
    """With `paced` it takes as long as the signal lasts, so that there is something to watch."""
    signal, oversampling = fit_to_frame(open_signal(name), frame)
    frame = Frame(**{**frame_keys(frame), "oversampling": oversampling})
    for each in signal.notes:
        note(each)

    def pieces() -> Pieces:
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

    return frame, pieces()


def _from_radio(config: Config, file: IncomingFile, *, wants_file: bool) -> tuple[Frame, Pieces]:
    with stdout_to_stderr():
        device = open_device(config.radio, config.frame, transmit=False)
    note(device.describe())

    def pieces() -> Pieces:
        top, heard, snr = RadioReceiver(device), 0, ""
        patience = _SILENCE_S * device.frame.device_rate_hz
        with stdout_to_stderr(), progress_bar(1) as show, top.receiving() as arriving:
            for piece in arriving:
                yield piece
                if piece.frames:
                    heard, snr = piece.samples, f" at {piece.frames[-1].snr_db:4.1f} dB"
                text = f"Receiving{snr}" if piece.locked else "Searching"
                show(file.received_bytes / (file.size or 1), text)
                has_left = file.size is not None and piece.samples > heard + patience
                if wants_file and (file.is_whole or has_left):
                    return

    return device.frame, pieces()


def _summary(totals: LinkTotals, file: IncomingFile) -> dict[str, object]:
    return {
        "schema": 1,
        **dataclasses.asdict(totals),
        "file_bytes": file.size,
        "missing": [[gap.start, gap.stop] for gap in file.missing()],
    }


def _describe(totals: LinkTotals, file: IncomingFile) -> str:
    lines = [
        f"{totals.frames:,} frames: SNR {totals.snr_db:.1f} dB, carrier "
        f"{totals.carrier_offset_hz:+,.0f} Hz, clock {totals.clock_offset_ppm:+.1f} ppm",
        f"{totals.good_blocks:,} blocks passed; {totals.bad_blocks:,} blocks and "
        f"{totals.bad_headers:,} headers failed",
        f"{totals.packets:,} packets, {totals.packet_bytes:,} bytes",
    ]
    if file.size is not None:
        lines.append(f"{file.received_bytes:,} of the file's {file.size:,} bytes arrived")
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
        listed += f", and {len(gaps) - _GAPS_LISTED:,} more runs, which --json lists"
    return f"{file.size - file.received_bytes:,} bytes are missing, and are zero: {listed}"
