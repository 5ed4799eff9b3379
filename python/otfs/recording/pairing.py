"""Opens two files as the sent and the received stream, and lists the frames in them."""

import itertools
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import Frame
from ..radio.channels import ChannelErrors
from ..radio.pulse import REACH_SAMPLES, ReceiveFilter
from ..sync.alignment import Alignment, Offset, Stretch
from ..sync.latency import max_latency, no_direct_path
from ..sync.leakage import Leakage
from ..sync.reception import check_antennas
from ..sync.streams import Channels, FrameReader
from . import layout, metadata
from .metadata import Recording
from .opening import Signal, fit_to_frame, open_signal, open_signals
from .resampling import Looped
from .samples import Stored

_SCAN_SAMPLES = 1 << 17
_LOOP_HINT = " If it was sent in a loop, give --repeat-tx."
_ARRAY_HINT = ", or give their number in array.antennas if they are an array's"


@dataclass(frozen=True)
class Pairing:
    """Both directions at the sample rate, the frames in them, and what the user should know."""

    tx: FrameReader
    rx: FrameReader
    stretches: list[Stretch]
    offsets: dict[str, float | None] = field(default_factory=dict)  # For the status.
    notes: list[str] = field(default_factory=list)

    def calibrated(self, frame: Frame, errors: ChannelErrors) -> "Pairing":
        """With the channels' errors taken out, and their phases restored if a tuning moves them."""
        leakage = Leakage.of_stretches(frame, self.tx, self.rx.calibrated(errors), self.stretches)
        rx = self.rx.calibrated(errors.turned(leakage.turns_deg(errors)))
        doubts = [f"Warning: {doubt}." for doubt in [leakage.doubt(errors)] if doubt]
        return replace(self, rx=rx, notes=[*self.notes, *doubts])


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
    sent_file, received_files = tx.stored()[0], rx.stored()
    readers = FrameReader(frame, sent_file), FrameReader(frame, Channels(received_files))
    return Pairing(*readers, stretches, notes=_warn_if_same(sent_file, received_files))


def pair_files(
    frame: Frame,
    tx_path: Path,
    *rx_paths: Path,
    sample_format: str | None,
    offset_samples: Offset,
    repeat_tx: bool = False,
    all_channels: bool = False,
    count_antennas: Callable[[int], object] = check_antennas,
) -> Pairing:
    """The frames of files that start at the same instant, `tx_path` on a frame boundary.

    There is one of `rx_paths` for each antenna, or with `all_channels` for one or more.
    `count_antennas` gets their number before any work is done, and may refuse it.
    """
    # With one extension for all, --format can only be meant to overrule it.
    is_alike = len({path.suffix.lower() for path in (tx_path, *rx_paths)}) == 1
    formats: dict[str, Any] = {"sample_format": sample_format, "format_first": is_alike}
    original = sent = open_signal(tx_path, **formats)
    antennas = [
        signal
        for path in rx_paths
        for signal in open_signals(path, all_channels=all_channels, hint=_ARRAY_HINT, **formats)
    ]
    count_antennas(len(antennas))
    remarks = _compare_antennas(frame, antennas)
    received = min(antennas, key=lambda signal: signal.length)
    rx_path = received.name
    is_short = not repeat_tx and 2 * _duration_s(frame, sent) <= _duration_s(frame, received)
    hint = _LOOP_HINT * is_short
    if repeat_tx:
        lead = max_latency(frame) if isinstance(offset_samples, str) else abs(offset_samples)
        spare_s = (lead + frame.frame_len) / frame.sample_rate_hz
        sent = _looped(frame, sent, _duration_s(frame, received) + spare_s)
    files = [_whole_frame(frame, sent, hint=hint), *(_whole_frame(frame, rx) for rx in antennas)]
    notes = [*dict.fromkeys(note for signal, _ in files for note in signal.notes), *remarks]
    notes += _warn_if_same(original.samples, [signal.samples for signal in antennas])
    tx, rx = _readers(frame, files)
    if offset_samples == "auto" and (silent := _silent_end(original, antennas)):
        offset_samples = 0.0
        notes.append(f"{silent.name} holds only zeros, so the offset is taken as 0.")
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


def _compare_antennas(frame: Frame, antennas: list[Signal]) -> list[str]:
    """Remarks on how their files differ. Raises ValueError if they cannot be one array's."""
    slowest, *_, fastest = sorted(antennas * 2, key=lambda signal: _rate_hz(frame, signal))
    if _rate_hz(frame, fastest) - _rate_hz(frame, slowest) >= 1:  # WAV states whole hertz.
        one, other = (
            f"{each.name} has {each.sample_rate_hz:,.0f} Hz"
            if each.sample_rate_hz
            else f"{each.name} states none, and is taken as {frame.device_rate_hz:,.0f} Hz"
            for each in (slowest, fastest)
        )
        raise ValueError(f"the receive channels are of unequal sample rate: {one}, but {other}")
    remarks = []
    shortest, *_, longest = sorted(antennas * 2, key=lambda signal: signal.length)
    if shortest.length < longest.length:
        remarks.append(
            f"Warning: the receive channels are of unequal length: {shortest.name} has "
            f"{shortest.length:,} samples, and {longest.name} {longest.length:,}. They are taken "
            "to start together, and to end with the shortest."
        )
    for each in antennas * (len(antennas) > 1):
        start = each.samples.read(0, np.empty(min(each.length, frame.frame_len), np.complex64))
        if len(start) and not np.isfinite(start).any():
            remarks.append(
                f"Warning: {each.name} begins with nothing but NaN or Inf. A frame that has any "
                "is skipped in every channel."
            )
    for one_antenna, another in itertools.combinations(antennas, 2):
        if _are_same(one_antenna.samples, another.samples):
            same = f"{one_antenna.name} and {another.name} hold the same samples"
            return [*remarks, f"Warning: {same}, as no two antennas do."]
    return remarks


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
    received = Channels([file.samples for file, _ in files[1:]])
    streams: list[tuple[Stored | Channels[Stored], int]] = [
        (tx.samples, tx_factor),
        (received, files[1][1]),
    ]
    return [
        FrameReader(frame, stream, ReceiveFilter(frame), origin=origin)
        if factor > 1
        else FrameReader(frame, stream)
        for stream, factor in streams
    ]


def _filter_delay(frame: Frame, tx: Stored) -> int:
    """Device samples before the first pulse's centre: 0, or a FIR pulse filter's group delay.

    The delay shows as a quiet start.
    """
    delay: int = REACH_SAMPLES * frame.oversampling
    with np.errstate(all="ignore"):
        power = np.abs(tx.read(0, np.empty(2 * delay, np.complex64))) ** 2
        return delay if power[: delay * 3 // 4].max() < 0.01 * np.median(power[delay:]) else 0


def _warn_if_same(tx: Stored, antennas: list[Stored]) -> list[str]:
    warning = "Warning: --tx and --rx hold the same samples, so the only echo is at range zero."
    return [warning] * any(_are_same(tx, rx) for rx in antennas)


def _are_same(*files: Stored) -> bool:
    """Whether two files agree, and are not all zero, at their start, middle and end."""
    length = min(file.spans()[-1].stop for file in files)
    count = min(length, _SCAN_SAMPLES)
    has_signal = False
    for start in (0, (length - count) // 2, length - count):
        one, other = (file.read(start, np.empty(count, np.complex64)) for file in files)
        if not np.array_equal(one, other, equal_nan=True):
            return False
        has_signal |= bool(one.any())
    return has_signal


def _silent_end(sent: Signal, antennas: list[Signal]) -> Signal | None:
    """A file of the direction that holds only zeros, if one does."""
    silent = (end for end in ([sent], antennas) if all(_is_silent(each.samples) for each in end))
    return next((end[0] for end in silent), None)


def _is_silent(file: Stored) -> bool:
    block = np.empty(_SCAN_SAMPLES, np.complex64)
    starts = (start for span in file.spans() for start in span[::_SCAN_SAMPLES])
    return not any(file.read(start, block).any() for start in starts)


def _unused(
    frame: Frame, tx_len: int, rx_len: int, *, tx_path: Path, rx_path: str, hint: str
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
