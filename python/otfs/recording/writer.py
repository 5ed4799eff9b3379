"""Writes a recording that is valid up to its last whole frame at every moment."""

import contextlib
import datetime
import json
import math
import os
import time
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from .. import Frame
from ..config.array import ArrayTable
from ..config.tables import frame_keys
from ..config.typed import read_table
from . import layout

_ENDING = b"\n    ]\n}\n"
_DATETIME_KEY = "core:datetime"
_DATING_S = 10  # Over a longer time the radio's clock drifts from the host's.


class Writer:
    """Appends pairs of frames to the recording `name`.

    Files are made with the first frame, so a run that never starts leaves and replaces nothing.
    The table `array` of `settings` says how many antennas there are, and where.
    """

    def __init__(
        self, frame: Frame, *, name: str | Path, overwrite: bool, settings: Mapping[str, Any]
    ) -> None:
        self._frame = frame
        self._name = name
        self._create_flag = os.O_TRUNC if overwrite else os.O_EXCL
        _check_name(name, overwrite=overwrite)
        settings = {**settings, "frame": {**settings.get("frame", {}), **frame_keys(frame)}}
        array = dict(settings.pop("array", {}))
        table = read_table(ArrayTable, array, name="array", other_keys=[])
        if positions_m := table.positions(wavelength_m=frame.wavelength_m, channels=None):
            settings["array"] = array | {"positions_m": positions_m}
        self._globals = [
            _global_object(frame, settings, channels=count) for count in (1, len(positions_m) or 1)
        ]
        self._data: list[int] = []
        self._metadata: list[_Metadata] = []
        self._count = 0
        self._expected: tuple[int, float] | None = None
        self._first_number = 0
        self._first_sample_s = math.inf
        self.start()

    def start(self) -> None:
        """Say that the samples begin to flow: none is older than this."""
        self._started_s = time.time()

    def append(
        self,
        tx: npt.NDArray[np.complex64],
        rx: npt.NDArray[np.complex64],
        *,
        number: int,
        offset_samples: float,
    ) -> None:
        """Store transmitted frame `number` and its echo, which has a row for each antenna.

        Raises OSError if that fails.
        """
        offset_samples = offset_samples if math.isfinite(offset_samples) else 0.0
        frames = [np.ascontiguousarray(each.T, "<c8").ravel() for each in (tx, rx)]
        try:
            # Metadata goes first: samples must never stand under the frame numbers of others.
            if (number, offset_samples) != self._expected:
                self._start_capture(number, offset_samples)
            self._date_first_sample(number)
            for descriptor, samples in zip(self._data, frames, strict=True):
                _write_at(descriptor, samples.data.cast("B"), self._count * samples.nbytes)
        except OSError as error:
            for descriptor, samples in zip(self._data, frames, strict=False):
                with contextlib.suppress(OSError):
                    os.ftruncate(descriptor, self._count * samples.nbytes)
            raise OSError(
                f"recording {self._name} stopped after {self._count:,} frames: {error.strerror}"
            ) from None
        self._count += 1
        self._expected = number + 1, offset_samples

    def _start_capture(self, number: int, offset_samples: float) -> None:
        capture: dict[str, Any] = {
            "core:sample_start": self._count * self._frame.frame_len,
            "core:global_index": number * self._frame.frame_len,
            "core:frequency": self._frame.carrier_hz,
            layout.OFFSET_KEY: offset_samples,
        }
        if self._metadata:
            for metadata in self._metadata:
                metadata.add(capture)
            return
        self._first_number = number
        capture[_DATETIME_KEY] = _datetime(self._started_s)
        self._data = [self._create(each, layout.DATA_SUFFIX) for each in layout.DIRECTIONS]
        self._metadata = [
            _Metadata(self._create(each, layout.META_SUFFIX), fields, capture)
            for each, fields in zip(layout.DIRECTIONS, self._globals, strict=True)
        ]

    def _date_first_sample(self, number: int) -> None:
        """Count back from the arrival of frame `number`. The frame that waited least tells best."""
        age_s = (number - self._first_number + 1) * self._frame.duration_s
        # A simulation may run faster than its signal's time.
        first_sample_s = max(time.time() - age_s, self._started_s)
        if first_sample_s < self._first_sample_s and (0 < age_s < _DATING_S or not self._count):
            self._first_sample_s = first_sample_s
            for metadata in self._metadata:
                metadata.set_datetime(_datetime(first_sample_s))

    def _create(self, direction: str, suffix: str) -> int:
        path = layout.file_path(self._name, direction, suffix)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | self._create_flag, 0o666)
        weakref.finalize(self, os.close, descriptor)
        return descriptor


class _Metadata:
    """A metadata file that ends in its captures, so that adding one costs one short write."""

    def __init__(self, descriptor: int, global_object: object, capture: object) -> None:
        document = {"global": global_object, "annotations": [], "captures": []}
        opening = json.dumps(document, indent=4).removesuffix("]\n}")
        text = f"{opening}\n        {json.dumps(capture)}".encode()
        _write_at(descriptor, text + _ENDING, 0)
        self._descriptor = descriptor
        self._ending_at = len(text)
        key = f'"{_DATETIME_KEY}": "'.encode()
        self._datetime_at = text.rindex(key) + len(key)

    def set_datetime(self, text: str) -> None:
        _write_at(self._descriptor, text.encode(), self._datetime_at)

    def add(self, capture: object) -> None:
        text = f",\n        {json.dumps(capture)}".encode()
        # Claim the room with blanks first: if the disk is full, the file is still valid JSON.
        _write_at(self._descriptor, b" " * len(text), self._ending_at + len(_ENDING))
        _write_at(self._descriptor, text + _ENDING, self._ending_at)
        self._ending_at += len(text)


def _datetime(time_s: float) -> str:
    """Always of one length, so that it can be replaced in place."""
    return datetime.datetime.fromtimestamp(time_s, datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def _write_at(descriptor: int, content: bytes | memoryview, position: int) -> None:
    while content:
        count = os.pwrite(descriptor, content, position)
        content, position = content[count:], position + count


def _check_name(name: str | Path, *, overwrite: bool) -> None:
    if not str(name) or str(name).endswith("/"):
        raise ValueError(f"a recording's name must end in a word, as in {name}first-try")
    for direction in layout.DIRECTIONS:
        for suffix in (layout.META_SUFFIX, layout.DATA_SUFFIX):
            path = layout.file_path(name, direction, suffix)
            if os.path.lexists(path) and not overwrite:
                raise ValueError(
                    f"{path} exists: choose another name, or give --overwrite or overwrite=True"
                )
    if not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK | os.X_OK)):  # noqa: PTH112
        raise ValueError(f"cannot record {name}: {path.parent} is not a folder that can be written")


def _global_object(frame: Frame, settings: Mapping[str, Any], *, channels: int) -> dict[str, Any]:
    from .library import sigmf

    recording = sigmf.SigMFFile(
        global_info={
            "core:datatype": "cf32_le",
            "core:sample_rate": frame.sample_rate_hz,
            **({"core:num_channels": channels} if channels > 1 else {}),
            "core:recorder": "gr-otfs",
            "core:description": "OTFS radar frames; the -tx and -rx recordings are aligned",
            "core:extensions": [
                {"name": "otfs", "version": f"{layout.VERSION}.0.0", "optional": True}
            ],
            layout.VERSION_KEY: layout.VERSION,
            layout.SETTINGS_KEY: settings,
        }
    )
    return dict(json.loads(recording.dumps())["global"])
