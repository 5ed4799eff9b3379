"""Recordings that begin and end while the radar runs."""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .. import Frame
from .writer import Writer


class Tape:
    """Stands where a `Writer` would, and drops frames while no recording is under way."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._lock = threading.Lock()
        self._writer: Writer | None = None
        self._name = ""
        self._error: OSError | None = None
        self._frames = self._bytes = 0
        self._is_vital = False

    @property
    def is_recording(self) -> bool:
        """Whether frames are being stored."""
        return self._writer is not None

    def begin(
        self, name: str | Path, *, overwrite: bool, settings: Mapping[str, Any], is_vital: bool
    ) -> None:
        """Record from the next frame on. Only a vital recording's failure ends the run."""
        writer = Writer(self._frame, name=name, overwrite=overwrite, settings=settings)
        with self._lock:
            self._name, self._error, self._frames, self._bytes = str(name), None, 0, 0
            self._writer, self._is_vital = writer, is_vital

    def end(self) -> None:
        """Close the recording after the frame that is being written."""
        with self._lock:
            self._writer = None

    def check(self) -> None:
        """Raise the OSError that ended a vital recording, if one did."""
        if self._error and self._is_vital:
            raise self._error

    def describe(self) -> dict[str, Any]:
        """The present recording, or else the last."""
        return {
            "is_on": self.is_recording,
            "name": self._name,
            "duration_s": self._frames * self._frame.duration_s,
            "bytes": self._bytes,
            "error": str(self._error or ""),
        }

    def start(self) -> None:
        """As `Writer.start`."""
        if writer := self._writer:
            writer.start()

    def append(self, *samples: Any, **stamp: Any) -> None:
        """As `Writer.append`."""
        with self._lock:
            if self._writer is None:
                return
            try:
                self._writer.append(*samples, **stamp)
            except OSError as error:
                self._writer, self._error = None, error
                self.check()
            else:
                self._frames += 1
                self._bytes += sum(each.nbytes for each in samples)
