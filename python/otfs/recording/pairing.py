"""Works out which samples of two files make up each frame and its echo."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from .. import Frame
from . import layout, metadata
from .metadata import Recording
from .samples import RAW_FORMATS, Signal, open_raw

_RATE_TOLERANCE = 1e-5


class Stretch(NamedTuple):
    """Consecutive frames that both signals hold whole, from `tx_start` and `rx_start` on."""

    first_frame: int
    frames: int
    tx_start: int
    rx_start: int
    offset_bins: float
    follows_frame: bool  # Whether the frame sent just before lies before `tx_start`.


@dataclass(frozen=True)
class Pairing:
    """Both directions at the sample rate, the frames in them, and what the user should know."""

    tx: Signal
    rx: Signal
    stretches: list[Stretch]
    offset_samples: float | None = None
    notes: list[str] = field(default_factory=list)


def open_recording(name: str) -> tuple[Recording, Recording]:
    """Both directions of one of our recordings, given its name or one of its files."""
    name = layout.recording_name(name)
    paths = [layout.file_path(name, each, layout.META_SUFFIX) for each in layout.DIRECTIONS]
    if not any(map(os.path.lexists, paths)):
        raise ValueError(
            f"there is no recording {name}: {paths[1]} does not exist. "
            "Files from other tools go in --tx and --rx"
        )
    tx, rx = map(metadata.read, paths)
    if tx.settings is None or rx.settings is None:
        raise ValueError(f"{name} was not recorded by gr-otfs: pass its files in --tx and --rx")
    return tx, rx


def pair_recording(frame: Frame, tx: Recording, rx: Recording) -> Pairing:
    """The frames of one of our recordings, which are aligned already."""
    length = frame.frame_len
    stretches: list[Stretch] = []
    # A kill can leave one direction ahead of the other.
    for sent, received in zip(tx.captures, rx.captures, strict=False):
        if (sent.start, sent.global_index) != (received.start, received.global_index):
            raise ValueError(f"{tx.path} and {rx.path} are not from the same recording")
        if sent.start % length or sent.global_index % length or abs(received.offset_samples) > 1:
            raise ValueError(f"{rx.path}: the capture at sample {sent.start} is not frame-aligned")
        first, frames = sent.global_index // length, min(sent.count, received.count) // length
        follows = bool(stretches) and stretches[-1].first_frame + stretches[-1].frames == first
        if frames:
            start = sent.start
            stretches.append(Stretch(first, frames, start, start, received.offset_samples, follows))
    if not stretches:
        raise ValueError(f"{rx.path} is too short: it holds no whole frame of {length:,} samples")
    return Pairing(tx.stored(), rx.stored(), stretches)


def pair_files(
    frame: Frame,
    tx_path: Path,
    rx_path: Path,
    *,
    sample_format: str | None,
    offset_samples: float | Literal["auto"],
) -> Pairing:
    """The frames of two files that start at the same instant, `tx_path` on a frame boundary."""
    notes: list[str] = []
    files = [_open_file(frame, path, sample_format, notes) for path in (tx_path, rx_path)]
    tx, rx = _at_sample_rate(frame, files)
    if offset_samples == "auto":
        offset_samples = _find_offset(frame, tx, rx)
        notes.append(f"Found an offset of {offset_samples:z.2f} samples.")
    shift, length = round(offset_samples), frame.frame_len
    sent = list(_whole_frames(tx, length, shift=0))
    received = list(_whole_frames(rx, length, shift=shift))
    stretches = [
        Stretch(
            first_frame=both.start,
            frames=both.stop - both.start,
            tx_start=both.start * length,
            rx_start=both.start * length + shift,
            offset_bins=offset_samples - shift,
            follows_frame=both.start > of_tx.start,
        )
        for both, of_tx in _overlaps(sent, received)
    ]
    if not stretches:
        raise ValueError(
            f"{rx_path} is too short: at an offset of {offset_samples:g} samples it holds no "
            f"whole frame of {tx_path}"
        )
    return Pairing(tx, rx, stretches, offset_samples, notes + _unused(frame, tx, rx, shift=shift))


def _open_file(
    frame: Frame, path: Path, sample_format: str | None, notes: list[str]
) -> tuple[Signal, int]:
    """A file's samples, and their oversampling."""
    factor = frame.oversampling
    if sigmf_path := metadata.find(path):
        recording = metadata.read(sigmf_path)
        factor = _check_agreement(frame, recording, sample_format, notes)
        signal = recording.signal()
    else:
        signal = open_raw(path, sample_format=sample_format)
        if sample_format and path.suffix[1:] in RAW_FORMATS.keys() - {sample_format}:
            notes.append(f"{path} is read as {sample_format}, since --format holds over its name.")
    if _length(signal) < frame.frame_len * factor:
        raise ValueError(
            f"{path} is too short: it holds {_length(signal):,} samples, "
            f"and one frame has {frame.frame_len * factor:,}"
        )
    return signal, factor


def _at_sample_rate(frame: Frame, files: list[tuple[Signal, int]]) -> list[Signal]:
    if all(factor == 1 for _, factor in files):
        return [signal for signal, _ in files]
    from .matched_filter import MatchedFilter, run_in

    tx, tx_factor = files[0]
    skip = run_in(frame, tx) if tx_factor > 1 else 0
    return [
        MatchedFilter(frame, signal, skip=skip) if factor > 1 else signal
        for signal, factor in files
    ]


def _check_agreement(
    frame: Frame, recording: Recording, sample_format: str | None, notes: list[str]
) -> int:
    """Hold the metadata against the settings. Returns the recording's oversampling."""
    path, stated_hz = recording.path, recording.sample_rate_hz
    if sample_format and not recording.datatype.startswith(sample_format):
        notes.append(f"{path} says {recording.datatype}, which holds over --format.")
    frequency_hz = recording.captures[0].frequency_hz
    if frequency_hz and not math.isclose(frequency_hz, frame.carrier_hz, rel_tol=1e-3):
        notes.append(
            f"{path} was recorded at {frequency_hz / 1e9:g} GHz, but velocities are worked out "
            f"for frame.carrier_hz, {frame.carrier_hz / 1e9:g} GHz."
        )
    for factor in (frame.oversampling, 1):
        rate_hz = factor * frame.sample_rate_hz
        if stated_hz is None or math.isclose(stated_hz, rate_hz, rel_tol=_RATE_TOLERANCE):
            return int(factor)
    raise ValueError(
        f"{path} has a sample rate of {stated_hz:,.0f} Hz, but the frame's is "
        f"{frame.device_rate_hz:,.0f} Hz (frame.delay_bins x frame.subcarrier_spacing_hz x "
        "frame.oversampling)"
    )


def _find_offset(frame: Frame, tx: Signal, rx: Signal) -> float:
    from ..sync.latency import find_latency, search_len

    span, length = search_len(frame), min(_length(tx), _length(rx))
    for start in range(0, length, span):  # A recorder may begin with silence.
        heads = [
            signal.read(start, np.empty(min(span, _length(signal) - start), np.complex64))
            for signal in (tx, rx)
        ]
        if all(head.any() for head in heads):
            return float(find_latency(frame, *heads))
    return 0.0


def _length(signal: Signal) -> int:
    return signal.spans()[-1].stop


def _whole_frames(signal: Signal, length: int, *, shift: int) -> Iterator[range]:
    """The numbers of the frames that lie whole in `signal`, frame 0 starting at `shift`."""
    for span in signal.spans():
        yield range(max(-((shift - span.start) // length), 0), (span.stop - shift) // length)


def _overlaps(sent: list[range], received: list[range]) -> Iterator[tuple[range, range]]:
    """Each range that two rising lists share, with the range of `sent` that it lies in."""
    s = r = 0
    while s < len(sent) and r < len(received):
        if both := range(
            max(sent[s].start, received[r].start), min(sent[s].stop, received[r].stop)
        ):
            yield both, sent[s]
        s, r = (s + 1, r) if sent[s].stop < received[r].stop else (s, r + 1)


def _unused(frame: Frame, tx: Signal, rx: Signal, *, shift: int) -> list[str]:
    sent = _length(tx) // frame.frame_len
    received, rest = divmod(_length(rx) - shift, frame.frame_len)
    if received > sent:
        return [f"{tx.path} ends after {sent:,} frames, so {received - sent:,} more go unused."]
    if received < sent and rest:
        return [f"{rx.path} ends inside frame {received:,}, which is left out."]
    if received < sent:
        return [f"{rx.path} ends after {received:,} of the {sent:,} frames that were sent."]
    return []
