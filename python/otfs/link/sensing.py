"""A decoded frame as a radar's reference and echo."""

from typing import NamedTuple

from ..radio.pulse import Samples
from .decoder import MARGIN_SAMPLES, LinkFrame


class SensingFrame(NamedTuple):
    """What was sent, and what was heard of it, with the strongest path at delay zero."""

    number: int
    grid: Samples  # (N, M), exactly as sent.
    samples: Samples  # frame_len at the frame's rate, with timing, carrier and clock corrected.
    run: int  # While this stays the same, the correction has had no step in delay or phase.


def sensing_frame(received: LinkFrame) -> SensingFrame | None:
    """None unless every CRC of the frame passed."""
    if received.number is None or received._grid is None:
        return None
    samples = received.samples[MARGIN_SAMPLES:-MARGIN_SAMPLES]
    return SensingFrame(received.number, received._grid, samples, received._run)
