"""Spectrograms of tracked objects, from the slow-time samples at their ranges."""

import json
import math
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from .. import _native
from ..wire.messages import SCHEMA, Json, Levels

Gains = npt.NDArray[np.complex64]

MAX_FOLLOWED = 8
_RESOLUTION_MPS = 0.4  # Tells a limb from the torso, in a window short enough to follow it.
_HOP_S = 0.01
_MESSAGE_S = 0.1
_MAX_WINDOW_LEN = 2048
_FLOOR_DB = -200.0


class SlowTime(NamedTuple):
    """One frame's `slow_time` message: a row of gains for each of the header's `ranges_m`."""

    header: Json
    gains: Gains

    @classmethod
    def from_pmt(cls, message: Any) -> "SlowTime":
        """Raises ValueError if `message` is not the radar's."""
        try:
            text, gains = _native.unpack_slow_time(message)
            header = json.loads(text)
            sizes = [header[key] for key in ("cols", "duration_s", "wavelength_m", "range_step_m")]
            frames = header["frame"], header.get("integrated_frames", 1)
            places = [*frames, header["time_s"], *header["ranges_m"]]
            if not (all(0 < size < 1e9 for size in sizes) and math.isfinite(sum(places))):
                raise ValueError("slow time's header holds a number out of range")
            return cls(header, gains.reshape(len(header["ranges_m"]), header["cols"]))
        except (TypeError, RuntimeError, KeyError) as error:
            raise ValueError(f"not slow time: {error}") from error


class Spectrogram(NamedTuple):
    """Some columns of one track's spectrogram in dB, with a row for each velocity."""

    header: Json
    levels_db: Levels


class MicroDoppler:
    """Follows the strongest tracks, and gives the new columns of each about ten times a second."""

    def __init__(self) -> None:
        self._followed: dict[int, _Follower] = {}
        self._next: tuple[int, int, float, float] | None = None

    def update(self, tracks: list[Json], slow: SlowTime) -> list[Spectrogram]:
        """Take one frame's tracks and samples."""
        header = slow.header
        geometry = header["cols"], header["duration_s"], header["wavelength_m"]
        # No window spans a lost frame.
        ids = (
            {track["id"] for track in tracks} if self._next == (header["frame"], *geometry) else ()
        )
        self._next = header["frame"] + header.get("integrated_frames", 1), *geometry
        done = [self._followed.pop(each).take() for each in list(self._followed) if each not in ids]
        for track in sorted(tracks, key=lambda track: -track["snr_db"]):
            if track["id"] not in self._followed and len(self._followed) < MAX_FOLLOWED:
                self._followed[track["id"]] = _Follower(track["id"], header)

        if tracks := [track for track in tracks if track["id"] in self._followed]:
            for track, gains in zip(tracks, _range_gates(tracks, header) @ slow.gains, strict=True):
                follower = self._followed[track["id"]]
                follower.add(gains, header)
                if follower.is_due:
                    done.append(follower.take())
        return [each for each in done if each]

    def finish(self) -> list[Spectrogram]:
        """The columns that were not yet due."""
        return [each for follower in self._followed.values() if (each := follower.take())]


def _range_gates(tracks: list[Json], header: Json) -> npt.NDArray[np.float32]:
    """For each track, a weight for each range: 1 on the object, falling to 0 a bin beyond it."""
    places = np.array([(track["range_m"], track["range_extent_m"] / 2) for track in tracks])
    apart_bins = np.abs(np.array(header["ranges_m"]) - places[:, :1]) / header["range_step_m"]
    weights = np.clip(1 + places[:, 1:] / header["range_step_m"] - apart_bins, 0, 1)
    # A point keeps its level between two bins.
    gains = (weights * np.sinc(apart_bins)).sum(axis=1, keepdims=True)
    return np.asarray(weights / np.maximum(gains, 0.5), np.float32)


class _Follower:
    """A short-time Fourier transform of samples that come a frame at a time."""

    def __init__(self, track_id: int, header: Json) -> None:
        self._id = track_id
        self._start_s = header["time_s"]  # Of the first sample that is held.
        self._step_s = header["duration_s"] / header["cols"]
        self._span_mps = header["wavelength_m"] / 2 / self._step_s
        self._length = min(max(round(self._span_mps / _RESOLUTION_MPS), 8), _MAX_WINDOW_LEN)
        self._hop = max(round(_HOP_S / self._step_s), 1)
        self._held: list[Gains] = []
        self._count = 0  # Negative while samples between two windows are still to come.
        self._stamp: Json = {}

    @property
    def is_due(self) -> bool:
        """Whether there are enough new samples for a message."""
        return bool((self._count - self._length) * self._step_s >= _MESSAGE_S)

    def add(self, gains: Gains, header: Json) -> None:
        """Take the next frame's samples."""
        self._held.append(gains[max(-self._count, 0) :])
        self._count += len(gains)
        self._stamp = {"schema": SCHEMA, "frame": header["frame"], "time_s": header["time_s"]}

    def take(self) -> Spectrogram | None:
        """A column for each whole window that is held, if any is."""
        if self._count < self._length:
            return None
        gains = np.concatenate(self._held)
        windows = np.lib.stride_tricks.sliding_window_view(gains, self._length)[:: self._hop]
        taper = np.hanning(self._length + 2)[1:-1]
        rows = 1 << math.ceil(math.log2(self._length))
        spectra = np.fft.fftshift(np.fft.fft(windows * (taper / taper.sum()), rows), axes=1)
        levels_db = 10 * np.log10(np.abs(spectra.T) ** 2 + 10 ** (_FLOOR_DB / 10))
        header = self._stamp | {
            "id": self._id,
            "rows": rows,
            "cols": len(windows),
            "time_start_s": self._start_s + self._length / 2 * self._step_s,
            "time_step_s": self._hop * self._step_s,
            "velocity_start_mps": -self._span_mps / 2,
            "velocity_step_mps": self._span_mps / rows,
        }
        used = len(windows) * self._hop
        self._held, self._count = [gains[used:]], self._count - used
        self._start_s += used * self._step_s
        return Spectrogram(header, levels_db.astype(np.float32))
