"""The config tables [radio], which sets up a USRP, and [impairments], which imitates one."""

from dataclasses import dataclass
from typing import Literal


def _check_ranges(table: object, name: str, ranges: dict[str, tuple[float, float]]) -> None:
    for key, (low, high) in ranges.items():
        value = getattr(table, key)
        if value is not None and not low <= value <= high:
            raise ValueError(f"{name}.{key} must be between {low:g} and {high:g}, not {value}")


@dataclass(frozen=True)
class Radio:
    """A USRP's settings. Empty text leaves the device's default; no gain means the lowest."""

    args: str = ""
    subdev: str = ""
    tx_channel: int = 0
    rx_channel: int = 0
    tx_antenna: str = ""
    rx_antenna: str = ""
    tx_gain_db: float | None = None
    rx_gain_db: float | None = None
    clock_source: str = ""
    time_source: str = ""
    start_margin_s: float = 0.5
    lo_offset_hz: float = 0.0
    backoff_db: float = 14.0

    def __post_init__(self) -> None:
        ranges = {
            "tx_channel": (0, 63),
            "rx_channel": (0, 63),
            "tx_gain_db": (-200, 200),
            "rx_gain_db": (-200, 200),
            "start_margin_s": (0.001, 60),
            "lo_offset_hz": (-1e9, 1e9),
            "backoff_db": (0, 80),
        }
        _check_ranges(self, "radio", ranges)


@dataclass(frozen=True)
class Impairments:
    """What a radio does to the signal, for `simulate`. Each is off until it is set.

    Levels in dB are relative to a 0 dB target, and samples are counted at the frame's rate.
    """

    latency_samples: float = 0.0
    leakage_db: float | None = None
    shake_deg: float = 0.0
    shake_hz: float = 30.0
    rolloff_db: float = 0.0
    ripple_db: float = 0.0
    filter: Literal["butterworth", "chebyshev", "fir"] | None = None
    filter_bandwidth_hz: float | None = None
    sample_clock_ppm: float = 0.0
    carrier_offset_hz: float = 0.0
    dc_db: float | None = None
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    phase_noise_deg: float = 0.0
    phase_noise_corner_hz: float = 100e3
    adc_bits: int = 0
    level_dbfs: float = -18.0
    overflow_every_s: float = 0.0
    underflow_every_s: float = 0.0
    gap_samples: int = 1000
    saturation_db: float | None = None
    tone_db: float | None = None
    tone_hz: float = 100e3
    burst_db: float | None = None
    burst_s: float = 200e-6
    burst_duty: float = 0.1

    def __post_init__(self) -> None:
        ranges = {
            "latency_samples": (0, 2**24),
            "leakage_db": (-200, 200),
            "shake_deg": (0, 180),
            "shake_hz": (1e-3, 1e4),
            "rolloff_db": (0, 60),
            "ripple_db": (0, 20),
            "sample_clock_ppm": (-1000, 1000),
            "dc_db": (-200, 200),
            "iq_gain_db": (-6, 6),
            "iq_phase_deg": (-45, 45),
            "phase_noise_deg": (0, 90),
            "phase_noise_corner_hz": (1e-3, 1e9),
            "adc_bits": (0, 24),
            "level_dbfs": (-120, 40),
            "overflow_every_s": (0, 1e6),
            "underflow_every_s": (0, 1e6),
            "gap_samples": (1, 2**24),
            "saturation_db": (-20, 100),
            "tone_db": (-200, 200),
            "tone_hz": (-1e10, 1e10),
            "burst_db": (-200, 200),
            "burst_s": (1e-7, 10),
            "burst_duty": (1e-4, 1),
        }
        _check_ranges(self, "impairments", ranges)
        if self.shake_deg and self.leakage_db is None:
            raise ValueError("impairments.shake_deg shakes the leakage: set impairments.leakage_db")
        if self.filter_bandwidth_hz is not None and self.filter is None:
            raise ValueError("impairments.filter_bandwidth_hz needs an impairments.filter")

    @property
    def active(self) -> bool:
        """Whether any setting differs from a perfect radio's."""
        return self != Impairments()
