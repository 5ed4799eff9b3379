"""NumPy's .npy files, and how any array is taken as channels of samples."""

import io
import math
import tokenize
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from ...sync.streams import SampleQueue
from ..samples import Contents, Packing, Run, Stored, check_channels, convert, open_channels

MAGIC = b"\x93NUMPY"
_MAX_HEADER_BYTES = 10_000  # NumPy's own limit.


def read_npy(path: Path) -> Contents:
    with path.open("rb") as file:
        head = io.BytesIO(file.read(_MAX_HEADER_BYTES))
    shape, is_fortran, dtype = _header(head)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded. Save a complex array")
    promised, held = math.prod(shape) * dtype.itemsize, path.stat().st_size - head.tell()
    if held < promised:
        raise ValueError(f"it is cut short: it has {held:,} of its array's {promised:,} bytes")
    component, is_complex = _component(dtype)
    channels = on_disk(
        path,
        shape,
        component,
        first_byte=head.tell(),
        item_bytes=dtype.itemsize,
        q_at=component.itemsize if is_complex else None,
        is_fortran=is_fortran,
    )
    return Contents(channels)


def on_disk(
    path: Path,
    shape: tuple[int, ...],
    component: np.dtype[Any],
    *,
    first_byte: int,
    item_bytes: int,
    q_at: int | None,
    is_fortran: bool,
) -> list[Stored]:
    """The channels of an array in a file. `q_at` is Q's distance from I, or None if it is real."""
    length, width, time_is_first = _axes(shape, is_complex=q_at is not None)
    step, across = item_bytes * width, item_bytes
    if time_is_first == is_fortran:
        step, across = item_bytes, item_bytes * length
    if q_at is None:
        packings = [Packing(component, step, 0, across)]
    else:
        packings = [Packing(component, step, n * across, n * across + q_at) for n in range(width)]
    return open_channels(path, packings, [Run(0, length, first_byte)])


def in_memory(array: npt.NDArray[Any]) -> list[Stored]:
    """The channels of an array that had to be loaded."""
    _, is_complex = _component(array.dtype)
    length, width, time_is_first = _axes(array.shape, is_complex=is_complex)
    rows = array.reshape(length, width).T if time_is_first else array.reshape(width, length)
    channels: list[Stored] = []
    for i, q in zip(rows.real, rows.imag, strict=True) if is_complex else [rows]:
        samples = np.empty(length, np.complex64)
        convert(i, samples.real)
        convert(q, samples.imag)
        channels.append(SampleQueue(samples))
    return channels


def _header(head: io.BytesIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if not head.getvalue().startswith(MAGIC):
        raise ValueError("it is not a NumPy array file, as numpy.save writes")
    library: Any = np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            if library.read_magic(head) == (1, 0):
                return library.read_array_header_1_0(head)
            return library.read_array_header_2_0(head)
    except (ValueError, TypeError, IndexError, SyntaxError, RecursionError, tokenize.TokenError):
        raise ValueError(
            f"its NumPy header is damaged, cut short or over {_MAX_HEADER_BYTES:,} bytes long"
        ) from None


def _component(dtype: np.dtype[Any]) -> tuple[np.dtype[Any], bool]:
    """The type of I and of Q, and whether one item holds both."""
    if dtype.kind == "c":
        return np.empty(0, dtype).real.dtype, True
    if dtype.kind in "fiu":
        return dtype, False
    if dtype.names and len(dtype.names) == 2:  # As UHD's Python API has sc16.
        part = dtype[0]
        if part.kind in "fiu" and dtype == np.dtype([(name, part) for name in dtype.names]):
            return part, True
    raise ValueError(f"it holds {str(dtype)[:60]} values, and not samples")


def _axes(shape: tuple[int, ...], *, is_complex: bool) -> tuple[int, int, bool]:
    """The length in time, which is the longer axis, the other length, and whether time is first."""
    sizes = [size for size in shape if size != 1] or [1]
    if min(sizes) < 1:
        raise ValueError("its array is empty")
    if len(sizes) > 2:
        raise ValueError(f"its array has shape {shape}; expected one axis, or time and channels")
    length = max(sizes)
    width = math.prod(sizes) // length
    if not is_complex and width != 2:
        raise ValueError(
            f"its array is real, of shape {shape}; expected complex samples, or two columns I and Q"
        )
    check_channels(width)
    return length, width, sizes[0] == length
