"""Opens two files as the sent and the received stream, and lists the frames in them."""

import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from .. import Frame
from ..radio.pulse import REACH_SAMPLES, ReceiveFilter
from ..sync.alignment import Alignment, Offset, Stretch
from ..sync.latency import max_latency, no_direct_path
from ..sync.streams import FrameReader
from . import layout, metadata
from .metadata import Recording
from .opening import Signal, fit_to_frame, open_signal
from .resampling import Looped
from .samples import Stored

_SCAN_SAMPLES = 1 << 17
_LOOP_HINT = " If it was sent in a loop, give --repeat-tx."


@dataclass(frozen=True)
class Pairing:
    """Both directions at the sample rate, the frames in them, and what the user should know."""

    tx: FrameReader
    rx: FrameReader
    stretches: list[Stretch]
    offsets: dict[str, float | None] = field(default_factory=dict)  # For the status.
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
    sent_file, received_file = tx.stored(), rx.stored()
    readers = FrameReader(frame, sent_file), FrameReader(frame, received_file)
    return Pairing(*readers, stretches, notes=_warn_if_same(sent_file, received_file))


def pair_files(
    frame: Frame,
    tx_path: Path,
    rx_path: Path,
    *,
    sample_format: str | None,
    offset_samples: Offset,
    repeat_tx: bool = False,
) -> Pairing:
    """The frames of two files that start at the same instant, `tx_path` on a frame boundary."""
    # With one extension for both, --format can only be meant to overrule it.
    is_alike = tx_path.suffix.lower() == rx_path.suffix.lower()
    sent, received = signals = [
        open_signal(path, sample_format=sample_format, format_first=is_alike)
        for path in (tx_path, rx_path)
    ]
    is_short = not repeat_tx and 2 * _duration_s(frame, sent) <= _duration_s(frame, received)
    hint = _LOOP_HINT * is_short
    if repeat_tx:
        lead = max_latency(frame) if isinstance(offset_samples, str) else abs(offset_samples)
        spare_s = (lead + frame.frame_len) / frame.sample_rate_hz
        sent = _looped(frame, sent, _duration_s(frame, received) + spare_s)
    files = [_whole_frame(frame, sent, hint=hint), _whole_frame(frame, received)]
    notes = [note for signal, _ in files for note in signal.notes]
    notes += _warn_if_same(*(signal.samples for signal in signals))
    tx, rx = _readers(frame, files)
    if offset_samples == "auto" and (silent := [s for s in signals if _is_silent(s.samples)]):
        offset_samples = 0.0
        notes.append(f"{silent[0].name} holds only zeros, so the offset is taken as 0.")
    alignment = Alignment(frame, tx, rx, offset_samples=offset_samples)
    stretches = list(alignment.stretches())
    if (offset := alignment.offset_samples) is None:
        error = no_direct_path(max_latency(frame))
        raise type(error)(f"{error}\n{tx_path} is much the shorter.{hint}") if hint else error
    if not stretches:
        raise ValueError(
            f"{rx_path} is too short: at an offset of {offset:g} samples it holds no "
            f"whole frame of {tx_path}"
        )
    lengths = math.ceil(tx.end), math.ceil(rx.end) - round(offset)
    if not repeat_tx:
        notes += _unused(frame, *lengths, tx_path=tx_path, rx_path=rx_path, hint=hint)
    return Pairing(tx, rx, stretches, alignment.offsets(), [*alignment.remarks(), *notes])


def _rate_hz(frame: Frame, signal: Signal) -> float:
    return signal.sample_rate_hz or frame.device_rate_hz


def _duration_s(frame: Frame, signal: Signal) -> float:
    return signal.length / _rate_hz(frame, signal)


def _looped(frame: Frame, signal: Signal, duration_s: float) -> Signal:
    if not signal.length or len(signal.samples.spans()) > 1:
        raise ValueError(f"{signal.name} cannot be repeated: it has gaps, or no samples")
    length = math.ceil(min(abs(duration_s * _rate_hz(frame, signal)), 2**60))
    return replace(signal, samples=Looped(signal.samples, length=length))


def _whole_frame(frame: Frame, signal: Signal, *, hint: str = "") -> tuple[Signal, int]:
    """`fit_to_frame`, for a signal that holds at least a frame."""
    signal, factor = fit_to_frame(signal, frame)
    if signal.length < frame.frame_len * factor:
        raise ValueError(
            f"{signal.name} is too short: it holds {signal.length:,} samples, "
            f"and one frame has {frame.frame_len * factor:,}.{hint}"
        )
    return signal, factor


def _readers(frame: Frame, files: list[tuple[Signal, int]]) -> list[FrameReader]:
    tx, tx_factor = files[0]
    origin = _filter_delay(frame, tx.samples) if tx_factor > 1 else 0
    return [
        FrameReader(frame, file.samples, ReceiveFilter(frame), origin=origin)
        if factor > 1
        else FrameReader(frame, file.samples)
        for file, factor in files
    ]


def _filter_delay(frame: Frame, tx: Stored) -> int:
    """Device samples before the first pulse's centre: 0, or a FIR pulse filter's group delay.

    The delay shows as a quiet start.
    """
    delay: int = REACH_SAMPLES * frame.oversampling
    with np.errstate(all="ignore"):
        power = np.abs(tx.read(0, np.empty(2 * delay, np.complex64))) ** 2
        return delay if power[: delay * 3 // 4].max() < 0.01 * np.median(power[delay:]) else 0


def _warn_if_same(tx: Stored, rx: Stored) -> list[str]:
    """A warning if the two agree, and are not all zero, at their start, middle and end."""
    length = min(file.spans()[-1].stop for file in (tx, rx))
    count = min(length, _SCAN_SAMPLES)
    has_signal = False
    for start in (0, (length - count) // 2, length - count):
        sent, received = (file.read(start, np.empty(count, np.complex64)) for file in (tx, rx))
        if not np.array_equal(sent, received, equal_nan=True):
            return []
        has_signal |= bool(sent.any())
    warning = "Warning: --tx and --rx hold the same samples, so the only echo is at range zero."
    return [warning] * has_signal


def _is_silent(file: Stored) -> bool:
    block = np.empty(_SCAN_SAMPLES, np.complex64)
    starts = (start for span in file.spans() for start in span[::_SCAN_SAMPLES])
    return not any(file.read(start, block).any() for start in starts)


def _unused(
    frame: Frame, tx_len: int, rx_len: int, *, tx_path: Path, rx_path: Path, hint: str
) -> list[str]:
    """A remark on what the longer file has left over. Lengths count from frame 0."""
    sent = tx_len // frame.frame_len
    received, rest = divmod(rx_len, frame.frame_len)
    if received > sent:
        ends = f"{tx_path} ends after {sent:,} frame{'s' * (sent != 1)}"
        return [f"{ends}, so {received - sent:,} more go unused.{hint}"]
    if received < sent and rest:
        return [f"{rx_path} ends inside frame {received:,}, which is left out."]
    if received < sent:
        return [f"{rx_path} ends after {received:,} of the {sent:,} frames that were sent."]
    return []
