"""Grids, samples, echoes and maps as arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._native import Frame, Target, Window
from ..api.seeds import Seed, as_number
from .power import warn_unless_unit_power
from .tapers import Taper, apply_tapers

Samples = NDArray[np.complex64]

_MAX_SYMBOLS = 2**30


def make_grids(
    frame: Frame, *, frames: int = 1, constellation: str = "qpsk", seed: Seed = 0
) -> Samples:
    """Return random grids of shape (frames, N, M), the ones that `grid_source` makes.

    seed: a number gives the same grids at every call; None or a NumPy Generator gives new ones.
    """
    most = _MAX_SYMBOLS // frame.grid_len
    if not 1 <= frames <= most:
        raise ValueError(f"frames must be between 1 and {most}, not {frames}")
    return _native.make_grids(frame, frames, constellation, as_number(seed))


def modulate(frame: Frame, grids: ArrayLike) -> Samples:
    """Return the sample stream for one grid (N, M) or for several (frames, N, M)."""
    return _native.modulate(frame, as_grids(frame, "grids", grids))


def demodulate(frame: Frame, samples: ArrayLike) -> Samples:
    """Return the grids (frames, N, M) of a stream of whole frames."""
    return _native.demodulate(frame, as_stream("samples", samples))


def apply_channel(
    frame: Frame,
    signal: ArrayLike,
    *,
    targets: Sequence[Target],
    snr_db: float | None = None,
    model: str = "air",
    moving: bool = False,
    reference_range_m: float = 1000.0,
    seed: Seed = 0,
    positions_m: Sequence[float] = (),
    transmitter_m: Sequence[float] = (),
) -> Samples:
    """Return the targets' echo of a sample stream ("air") or of grids ("ideal").

    The keywords are those of the `channel` block, which gives the same samples.

    snr_db: per sample, of a 0 dB target's echo, if the mean power of `signal` is 1.
    seed: a number gives the same noise at every call; None or a NumPy Generator gives new noise.
    positions_m: 2 to 8 antennas on a line. The result then has a first axis for the antennas.
    transmitter_m: its x and y, if it stands away from the receiver.
    """
    scene = _native.Scene(
        frame,
        targets,
        snr_db,
        moving,
        reference_range_m,
        as_number(seed),
        positions_m,
        transmitter_m,
    )
    if snr_db is not None:
        warn_unless_unit_power("signal", _complex("signal", signal), snr_db)
    if model == "air":
        sent, channel = as_stream("signal", signal), _native.air_channel
    elif model == "ideal":
        sent, channel = as_grids(frame, "signal", signal), _native.ideal_channel
    else:
        raise ValueError(f'model must be one of "air", "ideal", not "{model}"')
    antennas = (len(positions_m),) if positions_m else ()
    return channel(frame, scene, sent).reshape(antennas + sent.shape)


def correlate(
    window: Window,
    sent: ArrayLike,
    received: ArrayLike,
    *,
    range_taper: Taper = None,
    velocity_taper: Taper = None,
) -> Samples:
    """Return the complex map of one sent and one received grid.

    Its rows are at `window.velocities_mps`, and its columns at `window.ranges_m`. A taper is a
    window of `scipy.signal.get_window`, such as "hann" or ("kaiser", 6). It lowers the sidelobes
    along its axis and widens the peaks, which keep their level.
    """
    frame = window.frame
    tx, rx = _one_grid(frame, "sent", sent), _one_grid(frame, "received", received)
    if range_taper is not None or velocity_taper is not None:
        rx = apply_tapers(window, rx, range_taper=range_taper, velocity_taper=velocity_taper)
    return _native.Correlator(window).correlate(modulate(frame, tx), modulate(frame, rx))


def _one_grid(frame: Frame, name: str, value: ArrayLike) -> Samples:
    grids = as_grids(frame, name, value)
    if grids.size != frame.grid_len:
        raise ValueError(f"{name} must be one grid, not {len(grids)}")
    return grids.reshape(grids.shape[-2:])


def _complex(name: str, value: ArrayLike) -> Samples:
    array = np.asarray(value)
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    return np.require(array, np.complex64, ["C_CONTIGUOUS", "ALIGNED"])


def as_stream(name: str, value: ArrayLike) -> Samples:
    """The argument `name` as one row of complex samples."""
    stream = _complex(name, value)
    if stream.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not shape {stream.shape}")
    return stream


def as_received(name: str, value: ArrayLike, *, antennas: int) -> Samples:
    """The argument `name` as a row of complex samples for each antenna, or as the only row."""
    rows = _complex(name, value)
    if antennas == 1:
        if rows.ndim == 2:
            raise ValueError(
                f"{name} must have one dimension, not shape {rows.shape}: for several antennas, "
                "give the Receiver their positions_m"
            )
        return as_stream(name, rows)
    if rows.shape == (0,):
        return rows.reshape(antennas, 0)
    if rows.ndim != 2 or len(rows) != antennas:
        advice = ": transpose it" if rows.shape[1:] == (antennas,) else ""
        raise ValueError(
            f"positions_m lists {antennas} antennas, so {name} needs a row for each, as in shape "
            f"({antennas}, n), but its shape is {rows.shape}{advice}"
        )
    return rows


def as_grids(frame: Frame, name: str, value: ArrayLike) -> Samples:
    """The argument `name` as one complex grid, or several."""
    grids = _complex(name, value)
    n, m = frame.doppler_bins, frame.delay_bins
    if grids.ndim > 3 or grids.shape[-2:] != (n, m) or grids.size == 0:
        raise ValueError(
            f"{name} must have shape ({n}, {m}) or (frames, {n}, {m}), not {grids.shape}"
        )
    return grids
