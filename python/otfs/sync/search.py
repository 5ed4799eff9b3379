"""One search for the direct path, in a window of sent and received samples."""

from typing import NamedTuple

import numpy as np

from .._native import Frame
from ..radio.pulse import Samples
from .latency import find_lag


class DirectPath(NamedTuple):
    """The strongest static return: its lag, its amplitude, and the total received power."""

    lag: float
    gain: float
    power: float


def silent_frames(frame: Frame, tx: Samples, rx: Samples, *, max_lag: int) -> int:
    """How many leading frames were sent as zeros, or met only zeros at every lag."""
    sent, heard = tx != 0, rx != 0
    if not (sent.any() and heard.any()):
        return int(-(-len(tx) // frame.frame_len))
    return int(max(sent.argmax(), heard.argmax() - max_lag) // frame.frame_len)


def search(frame: Frame, tx: Samples, rx: Samples, *, max_lag: int) -> DirectPath | None:
    """Look for `tx` in `rx`. Both are at the frame's rate."""
    try:
        lag = find_lag(frame, tx, rx, max_lag=max_lag)
    except ValueError:
        return None
    # Gaps were filled with zeros, which must not lower the measured level.
    aligned = rx[max(round(lag), 0) :][: len(tx)]
    valid = np.isfinite(aligned) & (aligned != 0) & np.isfinite(tx[: len(aligned)])
    tx, aligned = tx[: len(aligned)][valid], aligned[valid]
    sent_energy = float(np.vdot(tx, tx).real)
    if not sent_energy:
        return DirectPath(lag, 0.0, 0.0)
    power = float(np.vdot(aligned, aligned).real) / len(aligned)
    return DirectPath(lag, abs(complex(np.vdot(tx, aligned))) / sent_energy, power)
