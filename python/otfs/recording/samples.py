"""Reads any part of a file of complex samples, without loading the rest."""

import bisect
import os
import stat
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import numpy.typing as npt

Samples = npt.NDArray[np.complex64]

_READ_BYTES = 1 << 22


class Stored(Protocol):
    """A complete Stream with whole-numbered spans. Any thread may read it."""

    is_complete: bool

    def spans(self) -> list[range]: ...
    def read(self, start: float, out: Samples) -> Samples: ...


@dataclass(frozen=True)
class Contents:
    """The channels of a file, and what it says about them."""

    channels: Sequence[Stored]
    sample_rate_hz: float | None = None
    frequency_hz: float | None = None
    notes: Sequence[str] = ()


class Run(NamedTuple):
    """Samples `start` to `stop` of the signal, which lie in the file from `first_byte` on."""

    start: int
    stop: int
    first_byte: int


class Packing(NamedTuple):
    """Where a channel's numbers lie. Distances are in bytes."""

    component: np.dtype[Any]  # The type of I and of Q.
    step: int  # From one sample to the next.
    i_at: int  # From a run's first byte to its first I.
    q_at: int
    spare_bits: int = 0  # Low bits that belong to the neighbour, as 24 bits are read as 32.


MAX_CHANNELS = 256


def check_channels(count: int) -> None:
    """Raise ValueError for a number of channels that no file of samples has."""
    if not 1 <= count <= MAX_CHANNELS:
        raise ValueError(f"it must have 1 to {MAX_CHANNELS} channels, not {count:,}")


def interleaved(component: np.dtype[Any], channels: int = 1) -> list[Packing]:
    """Each channel of a file that holds I, Q of channel 0, then I, Q of channel 1, and so on."""
    check_channels(channels)
    size = component.itemsize
    step = 2 * size * channels
    return [Packing(component, step, at, at + size) for at in range(0, step, 2 * size)]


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


def convert(stored: npt.NDArray[Any], out: npt.NDArray[np.float32]) -> None:
    """Copy I or Q values to `out`, with an integer's full scale at 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        out[:] = stored
    # 64 bits are NumPy's default for whole numbers, and no converter's full scale.
    if stored.dtype.kind != "f" and stored.itemsize < 8:
        out *= 2.0 ** (1 - 8 * stored.itemsize)
        if stored.dtype.kind == "u":
            out -= 1


class SampleFile:
    """One channel on disk, as runs in rising order."""

    is_complete = True

    def __init__(self, path: Path, *, packing: Packing, runs: Sequence[Run]) -> None:
        try:
            self._descriptor = os.open(path, os.O_RDONLY)
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
        weakref.finalize(self, os.close, self._descriptor)
        self.path = path
        self._packing = packing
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
        start, step = round(start), self._packing.step
        stop, done, most = start + len(out), 0, _READ_BYTES // step
        index = bisect.bisect_right(self._runs, start, key=lambda run: run.stop)
        while index < len(self._runs) and (run := self._runs[index]).start < stop:
            first, last = max(run.start, start), min(run.stop, stop)
            out[done : first - start] = 0
            done = last - start
            for at in range(first, last, most):
                position = run.first_byte + (at - run.start) * step
                self._read_samples(position, out[at - start : done][:most])
            index += 1
        out[done:] = 0
        return out

    def _read_samples(self, position: int, out: Samples) -> None:
        component, step, i_at, q_at, _ = self._packing
        size = component.itemsize
        if component == np.float32 and q_at - i_at == size and step > 2 * size:
            content = np.empty((len(out) - 1) * step + 2 * size, np.uint8)
            self._read_bytes(position + i_at, content)
            out[:] = np.ndarray(len(out), np.complex64, content, strides=(step,))
        elif (step, q_at - i_at) != (2 * size, size):
            convert(self._values(position + i_at, len(out), step), out.real)
            convert(self._values(position + q_at, len(out), step), out.imag)
        elif component == np.float32:
            self._read_bytes(position + i_at, out.view(np.uint8))
        else:
            convert(self._values(position + i_at, 2 * len(out), size), out.view(np.float32))

    def _values(self, position: int, count: int, step: int) -> npt.NDArray[Any]:
        component, spare_bits = self._packing.component, self._packing.spare_bits
        content = np.empty((count - 1) * step + component.itemsize, np.uint8)
        self._read_bytes(position, content)
        values: npt.NDArray[Any] = np.ndarray(count, component, content, strides=(step,))
        return values & -(1 << spare_bits) if spare_bits else values

    def _read_bytes(self, position: int, out: npt.NDArray[np.uint8]) -> None:
        if os.preadv(self._descriptor, [out.data], position) < len(out):
            raise OSError(f"{self.path} became shorter while it was being read")


def open_channels(path: Path, packings: Sequence[Packing], runs: Sequence[Run]) -> list[Stored]:
    """The channels that share `runs`."""
    return [SampleFile(path, packing=packing, runs=runs) for packing in packings]
