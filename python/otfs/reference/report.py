"""Estimates in bins, as a report in metres and m/s."""

import math
from collections.abc import Sequence
from typing import Any

from .. import Frame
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
    targets = [
        {
            "range_m": (found.delay - offset_bins) * frame.range_bin_m,
            "velocity_mps": found.doppler * frame.velocity_bin_mps,
            "delay_bins": found.delay - offset_bins,
            "doppler_bins": found.doppler,
            "snr_db": 10 * math.log10(min(max(found.snr, 1e-30), 1e30)),
            "gain_re": found.gain.real,
            "gain_im": found.gain.imag,
            "range_std_m": found.delay_std * frame.range_bin_m,
            "velocity_std_mps": found.doppler_std * frame.velocity_bin_mps,
        }
        for found in sorted(estimates, key=lambda found: (found.delay, found.doppler))
    ]
    return {
        "schema": 1,
        "frame": index,
        "time_s": index * frame.duration_s,
        "targets": [{key: float(value) for key, value in target.items()} for target in targets],
        "limit_hit": limit_hit,
    }
