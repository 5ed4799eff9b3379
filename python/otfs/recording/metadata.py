"""Opens a SigMF recording, whichever tool wrote it."""

import contextlib
import json
import os
import re
import reprlib
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..system.text_file import decode, read_text
from . import layout
from .samples import Contents, Run, Stored, check_channels, file_size, interleaved, open_channels

MAX_METADATA_BYTES = 64 << 20

_MAX_COUNT = 2**62
_COMPLEX_TYPES = r"c(?:f32|f64|i32|i16|u32|u16)(?:_le|_be)?|c[iu]8(?:_le|_be)?"


@dataclass(frozen=True)
class Capture:
    """A stretch of a recording with no gap."""

    start: int  # In the file.
    count: int
    first_byte: int
    global_index: int
    frequency_hz: float | None
    offset_samples: float


@dataclass(frozen=True)
class Recording:
    """What we use of a SigMF recording, checked."""

    path: Path
    data_path: Path
    datatype: str
    channels: int
    sample_rate_hz: float | None
    captures: list[Capture]
    settings: dict[str, Any] | None  # Only in our own recordings.

    def contents(self) -> Contents:
        """The samples from the first on, with a gap wherever the captures say one was lost."""
        origin, runs = self.captures[0].global_index, [Run(0, 0, 0)]
        for capture in self.captures:
            start = capture.global_index - origin
            if start < runs[-1].stop:
                raise ValueError(f"{self.path}: core:global_index runs backwards")
            runs.append(Run(start, start + capture.count, capture.first_byte))
        return Contents(self._open(runs[1:]), self.sample_rate_hz, self.captures[0].frequency_hz)

    def stored(self) -> list[Stored]:
        """Each channel's samples as they lie in the file."""
        return self._open([Run(c.start, c.start + c.count, c.first_byte) for c in self.captures])

    def _open(self, runs: list[Run]) -> list[Stored]:
        packings = interleaved(_component(self.datatype), self.channels)
        return open_channels(self.data_path, packings, runs)


def find(path: Path) -> Path | None:
    """The metadata or archive that `path` stands for, or None if it is no SigMF."""
    if re.search(r"\.sigmf\.(gz|xz|zip)$", path.name.lower()):
        raise ValueError(f"{path} is compressed, so it cannot be streamed: unpack it first")
    if path.suffix.lower() in (layout.META_SUFFIX, layout.ARCHIVE_SUFFIX):
        return path
    if path.suffix.lower() == layout.DATA_SUFFIX:
        return _beside(path.with_suffix(""), layout.META_SUFFIX)
    beside = _beside(path, layout.META_SUFFIX)
    return beside if not os.path.lexists(path) and os.path.lexists(beside) else None


def _beside(stem: Path, suffix: str) -> Path:
    """The file `stem` + `suffix`, with the suffix in whichever letter case it has."""
    usual = Path(f"{stem}{suffix}")
    if not os.path.lexists(usual):
        with contextlib.suppress(OSError):
            for path in stem.parent.iterdir():
                if (path.stem, path.suffix.lower()) == (stem.name, suffix):
                    return path
    return usual


def read(path: Path) -> Recording:
    """Read a .sigmf-meta file or a .sigmf archive. Raises ValueError for a faulty one."""
    file_size(path)
    in_archive = path.suffix.lower() == layout.ARCHIVE_SUFFIX
    text, extent = (
        _unpack(path) if in_archive else (read_text(path, max_bytes=MAX_METADATA_BYTES), None)
    )
    try:
        return _interpret(path, json.loads(text), extent)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _unpack(path: Path) -> tuple[str, range]:
    """An archive's metadata, and the bytes of the archive that are its samples."""
    try:
        with tarfile.open(path, "r:") as archive:
            files = [member for member in archive if member.isfile()]
            (meta,), (data,) = (
                [member for member in files if member.name.lower().endswith(suffix)]
                for suffix in (layout.META_SUFFIX, layout.DATA_SUFFIX)
            )
        with path.open("rb") as file:
            file.seek(meta.offset_data)
            text = decode(file.read(min(meta.size, MAX_METADATA_BYTES)))
    except (tarfile.TarError, ValueError, OSError):
        raise ValueError(f"{path} is not a whole SigMF archive of one recording") from None
    return text, range(data.offset_data, data.offset_data + data.size)


def _interpret(path: Path, document: Any, extent: range | None) -> Recording:
    fields = _field(document, "global", dict)
    datatype = _field(fields, "core:datatype", str)
    if not re.fullmatch(_COMPLEX_TYPES, datatype):
        raise ValueError(f"core:datatype must be complex, as in cf32_le, not {datatype[:20]!r}")
    check_channels(channels := _field(fields, "core:num_channels", int, 1))
    version = _field(fields, layout.VERSION_KEY, int, None)
    if version not in (None, layout.VERSION):
        raise ValueError(f"recording format {version} needs a newer gr-otfs than this")

    data_path = path
    if extent is None:
        beside = _beside(path.with_suffix(""), layout.DATA_SUFFIX)
        dataset = _field(fields, "core:dataset", str, beside.name)
        data_path = path.parent / Path(dataset).name
        extent = range(file_size(data_path))
    extent = range(extent.start, extent.stop - _field(fields, "core:trailing_bytes", int, 0))
    captures = _captures(
        _field(document, "captures", list, []),
        extent,
        sample_bytes=2 * channels * _component(datatype).itemsize,
        first_index=_field(fields, "core:offset", int, 0),
    )
    return Recording(
        path=path,
        data_path=data_path,
        datatype=datatype,
        channels=channels,
        sample_rate_hz=_field(fields, "core:sample_rate", float, None),
        captures=captures,
        settings=_field(fields, layout.SETTINGS_KEY, dict) if version else None,
    )


def _captures(
    entries: list[Any], extent: range, *, sample_bytes: int, first_index: int
) -> list[Capture]:
    """The captures that have samples in `extent`, the dataset's bytes."""
    entries = entries or [{"core:sample_start": 0}]
    starts = [_field(entry, "core:sample_start", int) for entry in entries]
    if starts != sorted(starts):
        raise ValueError("captures must be in the order of their core:sample_start")
    # Tools differ on whether core:sample_start counts from core:offset or from the file's start.
    starts = [start - first_index for start in starts] if starts[0] >= first_index else starts
    captures = []
    header_bytes, lost = 0, 0
    for entry, start, stop in zip(entries, starts, [*starts[1:], _MAX_COUNT], strict=True):
        header_bytes += _field(entry, "core:header_bytes", int, 0)
        lost = _field(entry, "core:global_index", int, start + lost) - start
        first_byte = extent.start + header_bytes + start * sample_bytes
        count = min(stop - start, (extent.stop - first_byte) // sample_bytes)
        frequency_hz = _field(entry, "core:frequency", float, None)
        offset_samples = _field(entry, layout.OFFSET_KEY, float, 0.0)
        if count > 0:
            captures.append(
                Capture(start, count, first_byte, start + lost, frequency_hz, offset_samples)
            )
    if not captures:
        raise ValueError("its captures hold no samples")
    return captures


def _field(table: Any, key: str, kind: type, default: Any = ...) -> Any:
    value = table.get(key) if isinstance(table, dict) else None
    if value is None:
        if default is ...:
            raise ValueError(f"{key} is missing")
        return default
    if type(value) in (int, float):
        if kind is float and abs(value) <= sys.float_info.max:
            return float(value)
        if kind is int and 0 <= value < _MAX_COUNT and value == int(value):
            return int(value)
    elif type(value) is kind:
        return value
    expected = {int: "a count", float: "a number", str: "text", list: "a list", dict: "an object"}
    raise ValueError(f"{key} must be {expected[kind]}, not {reprlib.repr(value)}")


def _component(datatype: str) -> Any:
    from .library import sigmf

    return sigmf.sigmffile.dtype_info(datatype)["component_dtype"]
