"""One search for the latency, on samples at the device rate."""

from typing import NamedTuple

import numpy as np

from .. import _native
from ..radio.pulse import ReceiveFilter, Samples
from .latency import find_lag


class DirectPath(NamedTuple):
    """The strongest static return: its lag, its amplitude, and the power of all that came."""

    lag: float
    gain: float
    power: float


def search(
    frame: _native.Frame,
    receive_filter: ReceiveFilter,
    *,
    grids: list[Samples],
    received: Samples,
    max_lag: int,
) -> DirectPath | None:
    """Look for the grids in `received`, which has the filter's reach to spare at each end."""
    tx = _native.modulate(frame, np.concatenate(grids))
    rx = receive_filter(received)
    try:
        lag = find_lag(frame, tx, rx, max_lag=max_lag)
    except ValueError:
        return None
    # Gaps were filled with zeros, and say nothing of the level.
    aligned = rx[max(round(lag), 0) :][: len(tx)]
    came = np.isfinite(aligned) & (aligned != 0) & np.isfinite(tx[: len(aligned)])
    tx, aligned = tx[: len(aligned)][came], aligned[came]
    sent = np.vdot(tx, tx).real
    if not sent:
        return None
    power = np.vdot(aligned, aligned).real / len(aligned)
    return DirectPath(lag, float(abs(np.vdot(tx, aligned)) / sent), float(power))
