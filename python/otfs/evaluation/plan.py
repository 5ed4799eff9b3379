"""What an evaluation measures: its settings, its curves, and the sums that it keeps."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import Frame
from ..api.options import DEFAULTS, OPTIONS, ReceiverOptions

Array = NDArray[Any]

SNRS_DB = (-30.0, -27.5, -25.0, -22.5, -20.0, -15.0, -10.0, 0.0, 10.0, 20.0, 30.0)
ROC_SNR_DB = -30.0
ROC_PFAS = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 0.3)
# High enough that a short run counts thousands of false alarms at each SNR.
CELL_PFA = 1e-3
# Six targets need this much room to lie two bins apart on each axis.
MIN_BINS = 24
# With several antennas, targets lie this far to each side of broadside.
WIDEST_DEG = 60.0

CHANNELS = ("ideal", "air")
MATCHED_MAP = {"ideal": "circular", "air": "exact"}
ESTIMATORS = ("integer", "difference", "refined")
# The user sets every option of the receiver but those that tell the curves apart. A trial is
# one frame, with one clock, and its map is not shown.
_OWN_OPTIONS = "estimator", "channel", "integrate_frames", "phase_followed", "map_view"
USER_OPTIONS = tuple(option.name for option in OPTIONS if option.name not in _OWN_OPTIONS)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that the numbers depend on, but for how many frames are run."""

    frame: Frame
    constellation: str = "qpsk"
    receiver: ReceiverOptions = DEFAULTS
    snrs_db: tuple[float, ...] = SNRS_DB
    roc_snr_db: float = ROC_SNR_DB
    seed: int = 0
    positions_m: tuple[float, ...] = ()  # With any, azimuth is measured too.

    def __post_init__(self) -> None:
        if min(self.frame.delay_bins, self.frame.doppler_bins) < MIN_BINS:
            raise ValueError(f"evaluate needs delay_bins and doppler_bins of {MIN_BINS} or more")
        if self.constellation == "pilot":
            raise ValueError("evaluate adds one-pilot frames itself; give a data constellation")
        for snr_db in (*self.snrs_db, self.roc_snr_db):
            if not -100 <= snr_db <= 100:
                raise ValueError(f"an SNR must be from -100 to 100 dB, not {snr_db}")

    @property
    def cell_points(self) -> list[tuple[float, float]]:
        """The (SNR, Pfa) at which cells are counted: along the sweep, and along the ROC."""
        sweep = {(snr_db, CELL_PFA) for snr_db in self.snrs_db}
        return sorted(sweep | {(self.roc_snr_db, pfa) for pfa in ROC_PFAS})


class Curve(NamedTuple):
    """One receiver on one kind of scene. Without an estimator, it is the CFAR alone."""

    channel: str
    waveform: str  # otfs, pilot, ofdm or cp-ofdm
    map: str
    estimator: str = ""
    targets: int = 4
    placement: str = "distinct"  # or free


def _curves(channel: str) -> list[Curve]:
    matched = MATCHED_MAP[channel]
    cases = itertools.product(ESTIMATORS, (4, 6), ("distinct", "free"))
    curves = [Curve(channel, "otfs", matched, *case) for case in cases]
    curves += [Curve(channel, "pilot", matched, name) for name in ("difference", "refined")]
    curves.append(Curve(channel, "ofdm", "circular", "integer"))
    curves.append(Curve(channel, "ofdm", matched, "refined"))
    for waveform in ("ofdm",) if channel == "ideal" else ("otfs", "ofdm", "cp-ofdm"):
        curves += [Curve(channel, waveform, "circular", "difference", count) for count in (4, 6)]
    return curves


CURVES = tuple(curve for channel in CHANNELS for curve in _curves(channel))
AZIMUTH_CURVE = Curve("air", "otfs", "exact", "refined")
CELL_CURVES = (
    Curve("ideal", "otfs", "circular"),
    Curve("ideal", "ofdm", "circular"),
    Curve("air", "otfs", "exact"),
    Curve("air", "otfs", "circular"),
    Curve("air", "ofdm", "circular"),
)


class Tally(NamedTuple):
    """Sums over frames. All but the first three are over the targets found, in m and m/s."""

    sent: float
    found: float
    false: float
    range_error2: float
    velocity_error2: float
    range_error4: float
    velocity_error4: float
    range_bound2: float
    velocity_bound2: float
    # The distance to the nearest bin, by which the paper normalises its NMSE.
    range_fraction2: float
    velocity_fraction2: float


class AzimuthTally(NamedTuple):
    """What several antennas add to a Tally, in degrees."""

    error2: float
    error4: float
    bound2: float


class CellTally(NamedTuple):
    """Cells with a target and cells far from any, and how many of each were over the threshold."""

    occupied: float
    occupied_over: float
    empty: float
    empty_over: float


@dataclass
class Totals:
    """A Tally for each of CURVES and SNR, and a CellTally for each of CELL_CURVES and point.

    With several antennas, `azimuths` has a Tally and an AzimuthTally for each SNR.
    """

    frames: int
    reports: Array
    cells: Array
    azimuths: Array

    @classmethod
    def zero(cls, settings: Settings) -> "Totals":
        azimuth_rows = len(settings.snrs_db) if settings.positions_m else 0
        return cls(
            0,
            np.zeros((len(CURVES), len(settings.snrs_db), len(Tally._fields))),
            np.zeros((len(CELL_CURVES), len(settings.cell_points), len(CellTally._fields))),
            np.zeros((azimuth_rows, len(Tally._fields + AzimuthTally._fields))),
        )

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.frames + other.frames,
            self.reports + other.reports,
            self.cells + other.cells,
            self.azimuths + other.azimuths,
        )

    def sums_as_bytes(self) -> bytes:
        return self.reports.tobytes() + self.cells.tobytes() + self.azimuths.tobytes()
