"""Files from GNU Radio's File Meta Sink: segments of samples, each after a header."""

import math
import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..samples import Contents, Run, interleaved, open_channels

HEADER_BYTES = 149

_MAX_EXTRA_BYTES = 1 << 16
_COMPONENTS = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}


class _Header(NamedTuple):
    header_bytes: int
    data_bytes: int
    seconds: int
    fraction_s: float
    rate_hz: float
    kind: tuple[int, int, bool]  # The numbers' type, an item's size, and whether it is complex.


def is_header(content: bytes) -> bool:
    """Whether `content` opens with a serialized PMT dictionary, as these files do."""
    return content.startswith((b"\x09\x07\x02", b"\x07\x07\x02")) and b"\x04strt" in content


def read(path: Path) -> Contents:
    with path.open("rb") as file:
        segments, notes = _segments(path, file)
        if not segments:
            raise ValueError("it has a File Meta Sink header, but no samples after it")
        first, first_byte = segments[0]
        file.seek(first_byte - first.header_bytes)
        extra = file.read(min(first.header_bytes, _MAX_EXTRA_BYTES))
    code, item_bytes, is_complex = first.kind
    component = np.dtype(_COMPONENTS[code])
    if not is_complex and item_bytes != 2 * component.itemsize:
        raise ValueError("its header says that the samples are real; expected complex ones")
    packings = interleaved(component, max(item_bytes // (2 * component.itemsize), 1))
    runs: list[Run] = []
    start, before = 0, first
    for header, first_byte in segments:
        if (header.kind, header.rate_hz) != (first.kind, first.rate_hz):
            raise ValueError(f"its sample rate or type changes at sample {runs[-1].stop:,}")
        # After an overflow, rx_time is later than the samples so far account for.
        elapsed_s = header.seconds - before.seconds + header.fraction_s - before.fraction_s
        start += round(min(max(elapsed_s * first.rate_hz, 0), 2**48))
        start = max(start, runs[-1].stop if runs else 0)
        runs.append(Run(start, start + header.data_bytes // packings[0].step, first_byte))
        before = header
    frequency = _field(extra, b"rx_freq\x04", "d") if b"rx_freq\x04" in extra[:-8] else [None]
    channels = open_channels(path, packings, [run for run in runs if run.stop > run.start] or runs)
    return Contents(channels, first.rate_hz, frequency[0], notes)


def _segments(path: Path, file: BinaryIO) -> tuple[list[tuple[_Header, int]], list[str]]:
    """Each header that has samples, with their first byte, and a remark if the file is cut."""
    segments, at, end = [], 0, path.stat().st_size
    while at + HEADER_BYTES <= end:
        file.seek(at)
        header = _parse(file.read(HEADER_BYTES), at)
        at += header.header_bytes
        if at >= end:
            break
        file.seek(at)
        # The sink fills in a segment's size when it ends, so a killed one leaves 0.
        if not header.data_bytes and not is_header(file.read(HEADER_BYTES)):
            header = header._replace(data_bytes=end - at)
        if header.data_bytes:
            segments.append((header._replace(data_bytes=min(header.data_bytes, end - at)), at))
        at += header.data_bytes
    return segments, [f"{path} is cut short, and is read as far as it goes."] * (at != end)


def _parse(content: bytes, at: int) -> _Header:
    # pmt.deserialize_str would allocate whatever size a damaged header asks for.
    try:
        (header_bytes,) = _field(content, b"strt\x0b", "Q")
        (data_bytes,) = _field(content, b"bytes\x0b", "Q")
        seconds, fraction_s = _field(content, b"rx_time\x0c", "5xQxd")
        (rate_hz,) = _field(content, b"rx_rate\x04", "d")
        (code,) = _field(content, b"type\x03", "i")
        (item_bytes,) = _field(content, b"size\x03", "i")
    except (ValueError, struct.error):
        pass
    else:
        is_finite = abs(fraction_s) < 2**32 and math.isfinite(rate_hz)
        if is_finite and header_bytes >= HEADER_BYTES and code in _COMPONENTS:
            kind = code, item_bytes, b"cplx\x00" in content
            return _Header(header_bytes, data_bytes, seconds, fraction_s, rate_hz, kind)
    raise ValueError(f"its File Meta Sink header at byte {at:,} is damaged")


def _field(content: bytes, key: bytes, layout: str) -> tuple[Any, ...]:
    """The value after `key`, which ends in the PMT's type code."""
    return struct.unpack_from(">" + layout, content, content.index(key) + len(key))
