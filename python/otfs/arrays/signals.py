"""Grids, samples, echoes and maps as arrays."""

import json
import math
import threading
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._native import Frame, Target, Window

Samples = NDArray[np.complex64]

_MAX_SYMBOLS = 2**30


def make_grids(
    frame: Frame, *, frames: int = 1, constellation: str = "qpsk", seed: int = 0
) -> Samples:
    """Return random grids of shape (frames, N, M), the ones that `grid_source` makes."""
    most = _MAX_SYMBOLS // frame.grid_len
    if not 1 <= frames <= most:
        raise ValueError(f"frames must be between 1 and {most}, not {frames}")
    return _native.make_grids(frame, frames, constellation, _seed(seed))


def modulate(frame: Frame, grids: ArrayLike) -> Samples:
    """Return the sample stream for one grid (N, M) or for several (frames, N, M)."""
    return _native.modulate(frame, _grids(frame, "grids", grids))


def demodulate(frame: Frame, samples: ArrayLike) -> Samples:
    """Return the grids (frames, N, M) of a stream of whole frames."""
    return _native.demodulate(frame, _stream("samples", samples))


def apply_channel(
    frame: Frame,
    signal: ArrayLike,
    *,
    targets: Sequence[Target],
    snr_db: float | None = None,
    model: str = "air",
    moving: bool = False,
    reference_range_m: float = 1000.0,
    seed: int = 0,
) -> Samples:
    """Return the targets' echo of a sample stream ("air") or of grids ("ideal").

    The keywords are those of the `channel` block, which gives the same samples.
    """
    scene = _native.Scene(frame, targets, snr_db, moving, reference_range_m, _seed(seed))
    if model == "air":
        return _native.air_channel(frame, scene, _stream("signal", signal))
    if model == "ideal":
        grids = _grids(frame, "signal", signal)
        return _native.ideal_channel(frame, scene, grids).reshape(grids.shape)
    raise ValueError(f'model must be one of "air", "ideal", not "{model}"')


def correlate(window: Window, sent: ArrayLike, received: ArrayLike) -> Samples:
    """Return the complex map (window.rows, window.cols) of one sent and one received grid."""
    frames = []
    for name, value in (("sent", sent), ("received", received)):
        grid = _grids(window.frame, name, value)
        if grid.size != window.frame.grid_len:
            raise ValueError(f"{name} must be one grid, not {len(grid)}")
        frames.append(_native.modulate(window.frame, grid))
    return _native.Correlator(window).correlate(*frames)


class Receiver:
    """Sent grids and received samples in, reports out. The keywords are those of `radar`."""

    def __init__(
        self,
        window: Window,
        *,
        pfa: float = 1e-6,
        cfar: str = "ca",
        guard_cells: int = 2,
        training_cells: int = 4,
        estimator: str = "refined",
        max_targets: int = 32,
        channel: str = "auto",
        pulse_error_db: float | None = None,
        clutter_bins: int = 0,
    ) -> None:
        self._frame = window.frame
        self._lock = threading.Lock()
        self._kernel = _native.Receiver(
            window,
            pfa=pfa,
            cfar=cfar,
            guard_cells=guard_cells,
            training_cells=training_cells,
            estimator=estimator,
            max_targets=max_targets,
            channel=channel,
            pulse_error_db=pulse_error_db,
            clutter_bins=clutter_bins,
        )

    def process(
        self,
        grids: ArrayLike,
        samples: ArrayLike,
        *,
        offset_samples: float | Literal["auto"] = 0.0,
    ) -> list[dict[str, Any]]:
        """Return a report for each grid whose echo is whole in `samples`.

        `offset_samples` is the radio's latency; "auto" puts range zero at the strongest static
        return. A frame that holds NaN or Inf gives a warning and no report.
        """
        frame_len = self._frame.frame_len
        tx, rx = modulate(self._frame, grids), _stream("samples", samples)
        if offset_samples == "auto":
            from ..sync.latency import find_latency, search_len

            span = search_len(self._frame)
            offset_samples = find_latency(self._frame, tx[:span], rx[:span])
        if isinstance(offset_samples, str) or not math.isfinite(offset_samples):
            raise ValueError(f'offset_samples must be "auto" or a number, not {offset_samples!r}')

        shift = round(offset_samples)
        first = max(-(shift // frame_len), 0)  # Earlier echoes begin before `samples` do.
        start, stop = first * frame_len, min(len(tx), len(rx) - shift) // frame_len * frame_len
        if stop <= start:
            raise ValueError(
                f"a frame needs {frame_len} samples from an offset of {offset_samples:g}, "
                f"and there are {len(rx)} in all"
            )
        with self._lock:
            lines = self._kernel.run(
                tx[start:stop],
                rx[start + shift : stop + shift],
                first_frame=first,
                offset_bins=offset_samples - shift,
                previous_tx=tx[start - frame_len : start] if first else None,
            )
        if skipped := lines.count(None):
            warnings.warn(f"skipped {skipped} frames that hold NaN or Inf", stacklevel=2)
        return [json.loads(line) for line in lines if line is not None]


def _seed(seed: int) -> int:
    if not 0 <= seed < 2**64:
        raise ValueError(f"seed must be between 0 and 2**64 - 1, not {seed}")
    return seed


def _complex(name: str, value: ArrayLike) -> Samples:
    array = np.asarray(value)
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    return np.require(array, np.complex64, ["C_CONTIGUOUS", "ALIGNED"])


def _stream(name: str, value: ArrayLike) -> Samples:
    stream = _complex(name, value)
    if stream.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not shape {stream.shape}")
    return stream


def _grids(frame: Frame, name: str, value: ArrayLike) -> Samples:
    grids = _complex(name, value)
    n, m = frame.doppler_bins, frame.delay_bins
    if grids.ndim > 3 or grids.shape[-2:] != (n, m) or grids.size == 0:
        raise ValueError(
            f"{name} must have shape ({n}, {m}) or (frames, {n}, {m}), not {grids.shape}"
        )
    return grids
