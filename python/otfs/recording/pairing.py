"""Opens two files as the sent and the received stream, and lists the frames in them."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .. import Frame
from ..radio.pulse import REACH_SAMPLES, ReceiveFilter
from ..sync.alignment import Alignment, Offset, Stretch
from ..sync.latency import max_latency, no_direct_path
from ..sync.streams import FrameReader
from . import layout, metadata
from .metadata import Recording
from .samples import RAW_FORMATS, SampleFile, open_raw

_RATE_TOLERANCE = 1e-5
_SCAN_SAMPLES = 1 << 17


@dataclass(frozen=True)
class Pairing:
    """Both directions at the sample rate, the frames in them, and what the user should know."""

    tx: FrameReader
    rx: FrameReader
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
    return Pairing(FrameReader(frame, tx.stored()), FrameReader(frame, rx.stored()), stretches)


def pair_files(
    frame: Frame,
    tx_path: Path,
    rx_path: Path,
    *,
    sample_format: str | None,
    offset_samples: Offset,
) -> Pairing:
    """The frames of two files that start at the same instant, `tx_path` on a frame boundary."""
    notes: list[str] = []
    files = [_open_file(frame, path, sample_format, notes) for path in (tx_path, rx_path)]
    tx, rx = _readers(frame, files)
    if offset_samples == "auto" and (silent := [file for file, _ in files if _is_silent(file)]):
        offset_samples = 0.0
        notes.append(f"{silent[0].path} holds only zeros, so the offset is taken as 0.")
    alignment = Alignment(frame, tx, rx, offset_samples=offset_samples)
    stretches = list(alignment.stretches())
    if (offset := alignment.offset_samples) is None:
        raise no_direct_path(max_latency(frame))
    if not stretches:
        raise ValueError(
            f"{rx_path} is too short: at an offset of {offset:g} samples it holds no "
            f"whole frame of {tx_path}"
        )
    if alignment.is_auto:
        notes.append(f"Found an offset of {offset:z.2f} samples.")
    lengths = math.ceil(tx.end), math.ceil(rx.end) - round(offset)
    notes += _unused(frame, *lengths, tx_path=files[0][0].path, rx_path=files[1][0].path)
    return Pairing(tx, rx, stretches, offset, notes)


def _open_file(
    frame: Frame, path: Path, sample_format: str | None, notes: list[str]
) -> tuple[SampleFile, int]:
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


def _readers(frame: Frame, files: list[tuple[SampleFile, int]]) -> list[FrameReader]:
    tx, tx_factor = files[0]
    origin = _filter_delay(frame, tx) if tx_factor > 1 else 0
    return [
        FrameReader(frame, file, ReceiveFilter(frame), origin=origin)
        if factor > 1
        else FrameReader(frame, file)
        for file, factor in files
    ]


def _filter_delay(frame: Frame, tx: SampleFile) -> int:
    """Device samples before the first pulse's centre: 0, or a FIR pulse filter's group delay.

    The delay shows as a quiet start.
    """
    delay: int = REACH_SAMPLES * frame.oversampling
    with np.errstate(all="ignore"):
        power = np.abs(tx.read(0, np.empty(2 * delay, np.complex64))) ** 2
        return delay if power[: delay * 3 // 4].max() < 0.01 * np.median(power[delay:]) else 0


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


def _is_silent(file: SampleFile) -> bool:
    block = np.empty(_SCAN_SAMPLES, np.complex64)
    starts = (start for span in file.spans() for start in span[::_SCAN_SAMPLES])
    return not any(file.read(start, block).any() for start in starts)


def _length(file: SampleFile) -> int:
    return file.spans()[-1].stop


def _unused(frame: Frame, tx_len: int, rx_len: int, *, tx_path: Path, rx_path: Path) -> list[str]:
    """A remark on what the longer file has left over. Lengths count from frame 0."""
    sent = tx_len // frame.frame_len
    received, rest = divmod(rx_len, frame.frame_len)
    if received > sent:
        return [f"{tx_path} ends after {sent:,} frames, so {received - sent:,} more go unused."]
    if received < sent and rest:
        return [f"{rx_path} ends inside frame {received:,}, which is left out."]
    if received < sent:
        return [f"{rx_path} ends after {received:,} of the {sent:,} frames that were sent."]
    return []
