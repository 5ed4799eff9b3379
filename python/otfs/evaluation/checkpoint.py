"""The file that lets an evaluation carry on, and never under other settings."""

import contextlib
import dataclasses
import fcntl
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..api.options import DEFAULTS
from ..config.tables import frame_keys
from ..system.text_file import read_text
from .plan import USER_OPTIONS, Settings, Totals

_SCHEMA = 1
_MAX_BYTES = 16 << 20
_WAY_OUT = "pass --restart to discard it, or choose another --out"


@contextlib.contextmanager
def claimed(directory: Path) -> Iterator[None]:
    """Makes the directory, and keeps other evaluations out of it."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(directory, os.O_RDONLY)
    except OSError as error:
        raise ValueError(f"cannot make the directory {directory}: {error.strerror}") from error
    try:
        # A file system that has no locks is no reason to refuse the run.
        with contextlib.suppress(OSError):
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise RuntimeError(f"another evaluation is running in {directory}") from None
        yield
    finally:
        os.close(descriptor)


class Checkpoint:
    """The running totals in a directory, with the settings and the kernels that they came from.

    `first_trial` stands for the kernels: a changed algorithm gives other numbers for it.
    """

    def __init__(self, directory: Path, settings: Settings, first_trial: Totals) -> None:
        self._path = directory / "checkpoint.json"
        self._zero = Totals.zero(settings)
        self._settings = _flatten(settings)
        self._fingerprint = hashlib.sha256(first_trial.sums_as_bytes()).hexdigest()

    def load(self, *, max_frames: int) -> Totals:
        """What is done so far; ValueError if this run cannot build on it."""
        if not self._path.exists():
            return self._zero
        try:
            return self._checked(
                json.loads(read_text(self._path, max_bytes=_MAX_BYTES)), max_frames
            )
        except _Unusable as error:
            raise ValueError(f"{self._path} {error}; {_WAY_OUT}") from None
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise ValueError(f"{self._path} is damaged; {_WAY_OUT}") from error

    def _checked(self, stored: dict[str, Any], max_frames: int) -> Totals:
        if stored["schema"] != _SCHEMA:
            raise _Unusable(f"has schema {stored['schema']}, and this version reads {_SCHEMA}")
        for key, value in self._settings.items():
            if (old := stored["settings"].get(key, getattr(DEFAULTS, key, None))) != value:
                raise _Unusable(f"was made with {key} = {old}, not {value}")
        if stored["fingerprint"] != self._fingerprint:
            raise _Unusable("was made by a build or a machine that gives other numbers")
        totals = Totals(
            stored["frames"],
            np.array(stored["reports"], float).reshape(self._zero.reports.shape),
            np.array(stored["cells"], float).reshape(self._zero.cells.shape),
            np.array(stored.get("azimuths", []), float).reshape(self._zero.azimuths.shape),
        )
        if stored["digest"] != _digest(totals):
            raise _Unusable("is damaged")
        if totals.frames > max_frames:
            raise _Unusable(
                f"already holds {totals.frames} frames, more than --frames {max_frames}"
            )
        return totals

    def save(self, totals: Totals) -> None:
        """Replaces the file in one step, so that an interruption leaves the old or the new."""
        stored = {
            "schema": _SCHEMA,
            "settings": self._settings,
            "fingerprint": self._fingerprint,
            "frames": totals.frames,
            "digest": _digest(totals),
            "reports": totals.reports.tolist(),
            "cells": totals.cells.tolist(),
            "azimuths": totals.azimuths.tolist(),
        }
        partial = self._path.with_suffix(".partial")
        with partial.open("w") as file:
            json.dump(stored, file)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(self._path)


class _Unusable(Exception):
    """Says what is wrong with a checkpoint."""


def _digest(totals: Totals) -> str:
    numbers = repr(totals.frames).encode() + totals.sums_as_bytes()
    return hashlib.sha256(numbers).hexdigest()


def _flatten(settings: Settings) -> dict[str, Any]:
    values = {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings)}
    receiver = values.pop("receiver")
    values |= {name: getattr(receiver, name) for name in USER_OPTIONS}
    values["positions_m"] = list(settings.positions_m) or None
    return frame_keys(values.pop("frame")) | values | {"snrs_db": list(settings.snrs_db)}
