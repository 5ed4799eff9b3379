"""3GPP's fading channels, as paths for the emulator."""

import math
from typing import Literal

import numpy as np

from .._native import Frame, Target
from ..api.seeds import Seed

Profile = Literal["eva", "tdl-c"]

# Each tap's delay and its power in dB. TS 36.104, annex B, in ns:
_EVA = (
    (0, 0.0), (30, -1.5), (150, -1.4), (310, -3.6), (370, -0.6),
    (710, -9.1), (1090, -7.0), (1730, -12.0), (2510, -16.9),
)  # fmt: skip
# TR 38.901, table 7.7.2-3, in units of the RMS delay spread:
_TDL_C = (
    (0.0, -4.4), (0.2099, -1.2), (0.2219, -3.5), (0.2329, -5.2), (0.2176, -2.5), (0.6366, 0.0),
    (0.6448, -2.2), (0.6560, -3.9), (0.6584, -7.4), (0.7935, -7.1), (0.8213, -10.7),
    (0.9336, -11.1), (1.2285, -5.1), (1.3083, -6.8), (2.1704, -8.7), (2.7105, -13.2),
    (4.2589, -13.9), (4.6003, -13.9), (5.4902, -15.8), (5.6077, -17.1), (6.3065, -16.0),
    (6.6374, -15.7), (7.0427, -21.6), (8.6523, -22.8),
)  # fmt: skip
_WAVES = 16  # A tap's autocorrelation is then within 1% of Jakes's for 1.5 Doppler periods.
_MAX_DELAY_SPREAD_S = 1e-4


def fading_paths(
    frame: Frame,
    *,
    profile: Profile = "eva",
    doppler_hz: float = 0.0,
    delay_spread_s: float = 300e-9,
    seed: Seed = 0,
) -> list[Target]:
    """Return a Rayleigh channel of mean gain 0 dB, as `targets` for `channel` or `apply_channel`.

    Each tap of the profile is 16 waves of random phase that arrive from all round (Clarke's model).
    Leave `moving` off. The paths suit every frame that has this one's carrier.

    doppler_hz: the greatest shift, which is the speed over the wavelength.
    delay_spread_s: the RMS delay spread of "tdl-c". That of "eva" is fixed, at 357 ns.
    """
    most_hz = frame.sample_rate_hz / 2
    if not 0 <= doppler_hz <= most_hz:
        raise ValueError(f"doppler_hz must be between 0 and {most_hz:g}, not {doppler_hz:g}")
    if not 0 <= delay_spread_s <= _MAX_DELAY_SPREAD_S:
        raise ValueError(
            f"delay_spread_s must be between 0 and {_MAX_DELAY_SPREAD_S:g}, not {delay_spread_s:g}"
        )
    taps, unit_s = (_EVA, 1e-9) if profile == "eva" else (_TDL_C, delay_spread_s)
    total_db = 10 * math.log10(_WAVES * sum(10 ** (power_db / 10) for _, power_db in taps))
    random = np.random.default_rng(seed)
    paths = []
    for delay, power_db in taps:
        # Near a turn of 0 or half a step, two waves would have one Doppler shift and never beat.
        angles = 2 * np.pi * (np.arange(_WAVES) + random.uniform(1 / 8, 3 / 8)) / _WAVES
        paths += [
            Target(
                range_m=delay * unit_s * frame.sample_rate_hz * frame.range_bin_m,
                velocity_mps=doppler_hz * math.cos(angle) * frame.wavelength_m / 2,
                gain_db=power_db - total_db,
                phase_rad=random.uniform(-np.pi, np.pi),
                azimuth_deg=math.remainder(math.degrees(angle), 360),
            )
            for angle in angles
        ]
    return paths
