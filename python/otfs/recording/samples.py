"""Reads any part of a file of complex samples, without loading the rest."""

import bisect
import os
import stat
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

Samples = npt.NDArray[np.complex64]

RAW_FORMATS: dict[str, np.dtype[Any]] = {
    "cf32": np.dtype("<f4"),
    "ci16": np.dtype("<i2"),
    "ci8": np.dtype("i1"),
}
_SUFFIX_FORMATS = {
    **dict.fromkeys((".ci16", ".cs16", ".sc16"), "ci16"),
    **dict.fromkeys((".ci8", ".cs8", ".sc8"), "ci8"),
}
_OTHER_SUFFIXES = (".npy", ".npz", ".mat", ".wav", ".csv", ".cf64", ".fc64", ".cu8", ".gz", ".zip")


class Run(NamedTuple):
    """Samples `start` to `stop` of the signal, which lie in the file from `first_byte` on."""

    start: int
    stop: int
    first_byte: int


def file_size(path: Path) -> int:
    """The size in bytes of a file of samples. Raises ValueError if it is missing or empty."""
    try:
        status = path.stat()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"cannot read {path}: it is a folder, pipe or device, and not a file")
    if status.st_size == 0:
        raise ValueError(f"{path} is empty")
    return status.st_size


class SampleFile:
    """A Stream on disk, as runs in rising order. Any thread may read it."""

    is_complete = True

    def __init__(self, path: Path, *, component: np.dtype[Any], runs: Sequence[Run]) -> None:
        try:
            self._descriptor = os.open(path, os.O_RDONLY)
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
        weakref.finalize(self, os.close, self._descriptor)
        self.path = path
        self._component = component
        self._runs = runs
        self._spans: list[range] = []
        for start, stop, _ in runs:
            joins = self._spans and self._spans[-1].stop == start
            self._spans.append(range(self._spans.pop().start if joins else start, stop))

    def spans(self) -> list[range]:
        """The stretches without a gap, in rising order."""
        return self._spans

    def read(self, start: float, out: Samples) -> Samples:
        """Fill `out` from sample `start` on, with zeros outside the spans."""
        start = round(start)
        stop, done = start + len(out), 0
        index = bisect.bisect_right(self._runs, start, key=lambda run: run.stop)
        while index < len(self._runs) and (run := self._runs[index]).start < stop:
            first, last = max(run.start, start), min(run.stop, stop)
            out[done : first - start] = 0
            done = last - start
            position = run.first_byte + (first - run.start) * 2 * self._component.itemsize
            self._read_components(position, out[first - start : done].view(np.float32))
            index += 1
        out[done:] = 0
        return out

    def _read_components(self, position: int, out: npt.NDArray[np.float32]) -> None:
        stored = out if self._component == out.dtype else np.empty(len(out), self._component)
        if os.preadv(self._descriptor, [stored.view(np.uint8).data], position) < stored.nbytes:
            raise OSError(f"{self.path} became shorter while it was being read")
        if stored is out:
            return
        with np.errstate(over="ignore", invalid="ignore"):
            out[:] = stored
        if self._component.kind != "f":
            out *= 2.0 ** (1 - 8 * self._component.itemsize)
        if self._component.kind == "u":
            out -= 1


def open_raw(path: Path, *, sample_format: str | None = None) -> SampleFile:
    """A file of interleaved I and Q. With no format given, its suffix decides, and then cf32."""
    size = file_size(path)
    suffix = path.suffix.lower()
    if sample_format is None and suffix in _OTHER_SUFFIXES:
        raise ValueError(
            f"{path} is a {suffix} file; expected SigMF or raw {', '.join(RAW_FORMATS)}"
        )
    component = RAW_FORMATS[sample_format or _SUFFIX_FORMATS.get(suffix, "cf32")]
    return SampleFile(path, component=component, runs=[Run(0, size // (2 * component.itemsize), 0)])
