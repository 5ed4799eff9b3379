"""Files of nothing but interleaved I and Q, and a check that they hold what they are said to."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from ..samples import Contents, Run, interleaved, open_channels

FORMATS: dict[str, np.dtype[Any]] = {
    "cf32": np.dtype("<f4"),
    "cf64": np.dtype("<f8"),
    "ci16": np.dtype("<i2"),
    "ci8": np.dtype("i1"),
    "cu8": np.dtype("u1"),
}
SUFFIX_FORMATS = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile"), "cf32"),
    **dict.fromkeys((".cf64", ".fc64"), "cf64"),
    **dict.fromkeys((".ci16", ".cs16", ".sc16"), "ci16"),
    **dict.fromkeys((".ci8", ".cs8", ".sc8"), "ci8"),
    ".cu8": "cu8",
}

_PROBES = 16
_PROBE_BYTES = 1 << 14
_MIN_VALUES = 100  # Fewer distinct values than this prove nothing.


def read(path: Path, sample_format: str, *, channels: int) -> Contents:
    packings = interleaved(FORMATS[sample_format], channels)
    runs = [Run(0, path.stat().st_size // packings[0].step, 0)]
    return Contents(open_channels(path, packings, runs))


def first_plausible(path: Path, formats: Sequence[str]) -> str:
    """The first of `formats` that the bytes do not contradict.

    Floats show in their exponents. One kind of integer cannot be told from another.
    """
    content = _probe(path)
    is_cf32 = _is_surely_cf32(content)
    for name in formats:
        component = FORMATS[name]
        if name != "cf32" and is_cf32:
            continue
        if component.kind != "f" or _may_be_floats(content.view(component)):
            return name
    if is_cf32:
        raise ValueError(
            f"it holds cf32 samples, not {formats[0]}. Give its format as in {path}:cf32"
        )
    if _is_surely_cf32(content.view("<u4").byteswap().view(np.uint8)):
        raise ValueError("it holds big-endian floats. Describe it in SigMF, as cf32_be")
    raise ValueError(
        f"its bytes are not {formats[0]} samples. Give its format with --format, or as in "
        f"{path}:ci16 (one of {', '.join(FORMATS)})"
    )


def _probe(path: Path) -> npt.NDArray[np.uint8]:
    """Pieces from all over the file, each a whole number of samples in any format."""
    size = path.stat().st_size // 16 * 16
    step = max(size // _PROBES // 16 * 16, _PROBE_BYTES)
    pieces = [
        np.fromfile(path, np.uint8, min(_PROBE_BYTES, size - at), offset=at)
        for at in range(0, size, step)
    ]
    return np.concatenate([np.empty(0, np.uint8), *pieces])


def _levels(values: npt.NDArray[Any]) -> npt.NDArray[Any]:
    """The magnitudes, in powers of ten."""
    with np.errstate(invalid="ignore"):
        return np.log10(np.abs(values[np.isfinite(values) & (values != 0)]), dtype=float)


def _is_usual(levels: npt.NDArray[Any]) -> npt.NDArray[np.bool_]:
    """From float64's rounding residue to the counts of a 32-bit converter."""
    return (levels > -22) & (levels < 10)


def _may_be_floats(values: npt.NDArray[Any]) -> bool:
    """Other bytes, read as floats, are subnormal or strewn over all exponents."""
    if len(np.unique(_levels(values))) < _MIN_VALUES:
        return True
    for levels in _parts(values):
        if len(levels) >= _MIN_VALUES:
            is_clustered = (abs(levels - np.median(levels)) < 6) & (abs(levels) < 33)
            if np.mean(_is_usual(levels) | is_clustered) < 0.9:
                return False
    return True


def _is_surely_cf32(content: npt.NDArray[np.uint8]) -> bool:
    return all(
        len(np.unique(levels)) >= _MIN_VALUES and _is_usual(levels).mean() > 0.99
        for levels in _parts(content.view("<f4"))
    )


def _parts(values: npt.NDArray[Any]) -> list[npt.NDArray[Any]]:
    """The levels of I and of Q. They count apart: half of a float64 looks like a float32."""
    return [_levels(part) for part in values.reshape(-1, 2).T]
