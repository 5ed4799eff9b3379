"""Estimates in bins, as a report in metres and m/s."""

from collections.abc import Sequence
from typing import Any

from .. import Frame, _native
from .common import Estimate


def make_report(
    frame: Frame,
    estimates: Sequence[Estimate],
    limit_hit: bool = False,
    *,
    index: int = 0,
    offset_bins: float = 0.0,
) -> dict[str, Any]:
    """The report of frame number `index`, with the latency `offset_bins` taken off each delay."""
    targets = [found._replace(delay=found.delay - offset_bins) for found in estimates]
    targets.sort(key=lambda found: (found.delay, found.doppler))
    return _native.make_report(frame, targets, limit_hit, index)
