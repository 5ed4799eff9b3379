"""`otfs receive`: decode the link, and collect a file from it."""

import contextlib
import dataclasses
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np

from .. import Frame
from ..config import load
from ..config.tables import frame_keys
from ..link.decoder import LinkFrame
from ..link.receiver import LinkReceiver
from ..link.totals import LinkTotals
from ..link.transfer import IncomingFile
from ..recording.opening import Signal, fit_to_frame, open_signal
from ..system import stopping
from .main import FAILED
from .options import config_options
from .output import note
from .progress import progress_bar

_PIECE_SAMPLES = 1 << 17
_GAPS_LISTED = 20


@click.command()
@click.argument("samples")
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="FILE", help="Write the file that was sent."
)
@config_options
@click.option("--json", "as_json", is_flag=True, help="Print the summary as one JSON object.")
def command(
    samples: str,
    out: Path | None,
    config_path: Path | None,
    overrides: Sequence[str],
    as_json: bool,
) -> int:
    """Decode the link in a file of SAMPLES, of any kind that `otfs process` reads.

    The preset is `link`. Only the frame's geometry must match the sender's. Bytes that did not
    arrive are zeros in --out, are listed, and make the exit status 1.
    """
    frame = load(config_path, overrides, preset="link").frame
    signal, oversampling = fit_to_frame(open_signal(samples), frame)
    receiver = LinkReceiver(Frame(**{**frame_keys(frame), "oversampling": oversampling}))
    if out:
        _check_out(out, samples)
    for each in signal.notes:
        note(each)

    totals = LinkTotals()
    with contextlib.closing(IncomingFile(out)) as file, stopping.deferred():
        for received in _frames_in(signal, receiver):
            totals.add(received)
            for packet in received.packets:
                file.add(packet)
    if as_json:
        click.echo(json.dumps(_summary(totals, file)))
    elif totals.frames:
        click.echo(_describe(totals, file))
    problem = _problem(totals, file, wants_file=out is not None)
    if problem:
        note(problem)
    return FAILED if problem else 0


def _check_out(out: Path, samples: str) -> None:
    if out.is_dir():
        raise ValueError(f"cannot write {out}: it is a folder")
    if not os.access(out if out.exists() else out.parent, os.W_OK):
        raise ValueError(f"cannot write {out}: its folder is missing, or permission is denied")
    sources = (Path(samples.rsplit(":", selectors)[0]) for selectors in range(3))
    if out.exists() and any(path.exists() and out.samefile(path) for path in sources):
        raise ValueError(f"--out would overwrite the samples in {out}")


def _frames_in(signal: Signal, receiver: LinkReceiver) -> Iterator[LinkFrame]:
    buffer = np.empty(_PIECE_SAMPLES, np.complex64)
    with progress_bar(signal.length) as show:
        for span in signal.samples.spans():
            for start in span[::_PIECE_SAMPLES]:
                if stopping.requested():
                    return
                yield from receiver.process(signal.samples.read(start, buffer[: span.stop - start]))
                show(start, "Receiving" if receiver.locked else "Searching")
            yield from receiver.flush()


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
