"""MATLAB's .mat files, up to version 7."""

import contextlib
import math
import os
import struct
import tempfile
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from ..samples import Contents, Stored
from . import arrays

MAGIC = b"MATLAB "

_RATE_NAMES = ("fs", "samp_rate", "sample_rate", "sample_rate_hz", "samplerate")
_NUMERIC = ("double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))
_HEADER_BYTES = 128
_COMPRESSED = 15
_INFLATE_BYTES = 1 << 14  # Silence unpacks to a thousand times as much.
_MAX_VARIABLE_BYTES = 2**32 + 8
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_COMPLEX_FLAG = 0x800


def read(path: Path, *, variable: str | None) -> Contents:
    import scipy.io

    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        if head.startswith((MAGIC + b"7.3", b"\x89HDF")):
            raise ValueError("it is a MATLAB v7.3 (HDF5) file. Save it with -v7, or -v6")
        with _as_value_error():
            listed = scipy.io.whosmat(file)
        shapes = {name: shape for name, shape, kind in listed if kind in _NUMERIC}
        variable = _choose(path, shapes, variable)
        rates = [n for n, shape in shapes.items() if n.lower() in _RATE_NAMES and shape == (1, 1)]
        found = {}
        if head.startswith(MAGIC):
            order = "<" if head.endswith(b"IM") else ">"
            # This also vets the rate, since SciPy crashes on an unknown type code.
            for index, (name, shape, _) in enumerate(listed):
                if name in (variable, *rates[:1]):
                    found[name] = _find(file, order, index, shape)
        channels = found.get(variable)
        with _as_value_error():
            names = rates[:1] if channels else [*rates[:1], variable]
            loaded = scipy.io.loadmat(file, variable_names=names) if names else {}
    rate_hz = float(loaded[rates[0]].real.item()) if rates else None
    return Contents(channels or arrays.in_memory(loaded[variable]), rate_hz)


@contextlib.contextmanager
def _as_value_error() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise ValueError("its variable does not fit in memory") from None
    except Exception as error:  # SciPy raises a dozen kinds for a bad file.
        raise ValueError(f"it is cut short, damaged or no MATLAB file ({error})") from None


def _choose(path: Path, shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    names = [name for name, shape in shapes.items() if math.prod(shape) > 2]
    listing = ", ".join(map(ascii, names[:20]))
    if not names:
        raise ValueError("it holds no numeric array. Structs and cells are not searched")
    if variable is None and len(names) > 1:
        raise ValueError(f"it holds the arrays {listing}. Name one, as in {path}:{names[0]}")
    if variable is not None and variable not in names:
        raise ValueError(f"it has no numeric array {variable!r}, only {listing}")
    return variable or names[0]


def _find(file: IO[bytes], order: str, index: int, shape: tuple[int, ...]) -> list[Stored] | None:
    """The channels of variable number `index`, unless SciPy must load it.

    SciPy cannot read part of a variable, but once unpacked it is a plain array in a file.
    """
    at = _HEADER_BYTES
    for _ in range(index):
        at = _element(file, order, at)[2]
    kind, size, _ = _element(file, order, at)
    if kind != _COMPRESSED:
        return _in_place(file, order, at, shape)
    inflater = zlib.decompressobj()
    with tempfile.NamedTemporaryFile(prefix="otfs-") as unpacked:
        try:
            for done in range(0, size, _INFLATE_BYTES):
                unpacked.write(inflater.decompress(file.read(min(_INFLATE_BYTES, size - done))))
                if unpacked.tell() > _MAX_VARIABLE_BYTES:
                    raise ValueError("its array is damaged: it unpacks to over 4 GiB")
        except zlib.error as error:
            raise ValueError(f"its array is damaged ({error})") from None
        unpacked.flush()
        return _in_place(unpacked, order, 0, shape)


def _element(file: IO[bytes], order: str, at: int) -> tuple[int, int, int]:
    """An element's type and size, and where it ends. Leaves `file` at its content."""
    file.seek(at)
    if len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(order + "II", tag)
        if kind >> 16:  # Up to 4 bytes share the tag's 8.
            return kind & 0xFFFF, 0, at + 8
        if at + 8 + size <= os.fstat(file.fileno()).st_size:
            return kind, size, at + 8 + size
    raise ValueError("it is cut short")


def _in_place(file: IO[bytes], order: str, at: int, shape: tuple[int, ...]) -> list[Stored] | None:
    _element(file, order, at + 8)
    is_complex = int.from_bytes(file.read(4), "little" if order == "<" else "big") & _COMPLEX_FLAG
    parts, at = [], at + 8
    for _ in range(5 if is_complex else 4):  # Flags, shape, name, real part, imaginary part.
        kind, size, following = _element(file, order, at)
        parts.append((kind, size, at + 8))
        at = following + -following % 8
    (kind, size, i_at), (q_kind, q_size, q_at) = parts[3], parts[-1]
    if not {kind, q_kind} <= _TYPES.keys():
        raise ValueError("its array is damaged: the type of its numbers is unknown")
    component = np.dtype(order + _TYPES[kind])
    # MATLAB stores whole-numbered doubles in the smallest integer type that holds each part.
    if (
        component.kind == "u"
        or (kind, size) != (q_kind, q_size)
        or math.prod(shape) == 1
        or not size
    ):
        return None
    if size != math.prod(shape) * component.itemsize:
        raise ValueError("its array is damaged: its size and its shape disagree")
    return arrays.on_disk(
        Path(file.name),
        shape,
        component,
        first_byte=i_at,
        item_bytes=component.itemsize,
        q_at=q_at - i_at if is_complex else None,
        is_fortran=True,
    )
