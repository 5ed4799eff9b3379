"""Estimates as text, with as many digits as their deviations call for."""

import math
from collections.abc import Sequence

from ..wire.messages import Json

_MAX_DECIMALS = 6
_UNKNOWN_DECIMALS = 2
# Heading, field, the field of its deviation, and how its sign shows.
_QUANTITIES = (
    ("Range (m)", "range_m", "range_std_m", "-"),
    ("Velocity (m/s)", "velocity_mps", "velocity_std_mps", "+"),
    ("Azimuth (°)", "azimuth_deg", "azimuth_std_deg", "+"),
)


def decimals_for(std: float) -> int:
    """The decimals that give a standard deviation two significant digits."""
    if not 0 < std < math.inf:
        return _UNKNOWN_DECIMALS
    exponent = int(f"{std:.1e}".partition("e")[2])  # After rounding, so that 0.0996 is 0.10.
    return min(max(1 - exponent, 0), _MAX_DECIMALS)


def with_deviation(value: float, std: float | None, *, sign: str = "-") -> str:
    """As in 428.41 ± 0.13."""
    decimals = decimals_for(std or 0)
    return f"{value:{sign}z.{decimals}f}" + (f" ± {std:.{decimals}f}" if std else "")


def tabulate(estimates: Sequence[Json]) -> tuple[list[str], list[list[str]]]:
    """The headings and the rows for targets or tracks. Azimuth is a column if any has one."""
    has_azimuth = any("azimuth_deg" in each for each in estimates)
    quantities = _QUANTITIES if has_azimuth else _QUANTITIES[:2]
    rows = []
    for each in estimates:
        row = [
            with_deviation(each[key], each.get(std_key), sign=sign) if key in each else "–"
            for _, key, std_key, sign in quantities
        ]
        if has_azimuth and (aliases := each.get("azimuth_aliases_deg")):
            row[-1] += f" or {aliases[0]:+z.0f}" if len(aliases) == 1 else " or others"
        rows.append([*row, f"{each['snr_db']:z.1f}" if "snr_db" in each else "–"])
    return [*(heading for heading, *_ in quantities), "SNR (dB)"], rows
