"""Counts what becomes of the frames, and says why a radar sees nothing."""

import math
from typing import Any

from .. import _native
from .nuisances import WARNINGS, Nuisances
from .pulse import Samples

_LEVEL_INTERVAL_S = 0.1
_MEMORY_S = 2.0  # A fault is spoken of for this long.
_SILENCE_S = 2.0

NO_SAMPLES = (
    "no samples are arriving: the link to the device is down, "
    "or a USRP missed its start time (raise the start margin)"
)
NO_DIRECT_PATH = (
    "no direct path, so the latency is unknown: check cables and antennas, or raise the gains"
)
CLIPPING = "the receiver is clipping: lower a gain, or add attenuation"
_SILENCED = (
    "the transmitter is silent since an underflow or a late start: start the flowgraph again, "
    "or use the Transceiver block, which restarts the radio"
)
# The most fundamental first.
_FAULTS = {
    "clipping": CLIPPING,
    "rx_restart": "the receiver missed its start or stopped, and was restarted",
    "tx_restart": "the transmitter fell behind or lost a packet, and was restarted: "
    "if that is frequent, lower the rate",
    "overflow": "overflows: the host is not taking samples in time; lower the rate",
    "underflow": "underflows: the host is not supplying samples in time; lower the rate",
    "dropout": "the direct path dropped out: an underflow, a slip, or a change of gain",
    "skip": "the host cannot keep up, so frames are skipped: narrow the window or lower the rate",
}


def is_clipped(peak: float) -> bool:
    """Whether the largest I or Q is at full scale. Beyond it, they came from no converter."""
    return bool(0.98 <= peak <= 1.001)


class Health:
    """The state of a radio link. One thread updates it; any may ask for its status."""

    def __init__(self, frame: _native.Frame, *, antennas: int = 1) -> None:
        self._frame, self._antennas = frame, antennas
        self.processed = self.skipped = self.lost = 0
        self.offsets: dict[str, float | None] = {}  # The latency and those of the clocks.
        self.failure = ""  # Why the radio has stopped for good.
        self.mismatch = ""  # How the antennas' streams differ.
        self.doubt_of_angles = ""
        self.search_failed = False
        self.sees_direct_path = False
        self.rate_hz: float = frame.device_rate_hz
        self.frequency_hz: float | None = None
        self._level_dbfs: float | None = None
        self._cancellation_db: float | None = None
        self._energy = 0.0
        self._metered = 0
        self._signal_s = 0.0
        self._faults_s = dict.fromkeys(_FAULTS, -math.inf)
        self._empty_reports = 0
        self._nuisances = Nuisances()
        self.silence_s = 0.0  # Spent waiting for samples; negative while none are due.

    def meter(self, samples: Samples) -> None:
        """Take received samples of any one antenna, at the device rate."""
        energy, peak = _native.measure_level(samples)
        self._signal_s += len(samples) / self.rate_hz / self._antennas
        if is_clipped(peak):
            self.note("clipping")
        if math.isfinite(energy):
            self._energy += energy
            self._metered += len(samples)
        if self._metered:
            is_due = self._metered >= _LEVEL_INTERVAL_S * self.rate_hz * self._antennas
            if is_due or self._signal_s < _LEVEL_INTERVAL_S:
                self._level_dbfs = 10 * math.log10(max(self._energy / self._metered, 1e-30))
            if is_due:
                self._energy, self._metered = 0.0, 0

    def note(self, fault: str) -> None:
        """Remember a fault for a while."""
        self._faults_s[fault] = self._signal_s

    def take_report(self, *, targets: int, cancellation_db: float | None) -> None:
        """Take what the radar made of a frame."""
        self._cancellation_db = cancellation_db
        self._empty_reports = 0 if targets else self._empty_reports + 1

    def take_nuisances(self, fields: dict[str, float]) -> None:
        """Take what a report says of interference and distortion."""
        self._nuisances.take({"time_s": self._signal_s, **fields})

    def status(self) -> dict[str, Any]:
        """The `status` message."""
        return {
            "schema": 1,
            "frames_processed": self.processed,
            "frames_skipped": self.skipped,
            "frames_lost": self.lost,
            "level_dbfs": self._level_dbfs,
            "cancellation_db": self._cancellation_db,
            **self.offsets,
            **self._nuisances.fields(self._signal_s),
            "clipping": self._is_recent("clipping"),
            "message": self._diagnosis(),
        }

    def _is_recent(self, fault: str) -> bool:
        return self._signal_s < self._faults_s[fault] + _MEMORY_S

    def _diagnosis(self) -> str:
        frame = self._frame
        if self.failure or self.mismatch:
            return self.failure or self.mismatch
        if self.silence_s > _SILENCE_S:
            return NO_SAMPLES
        if not math.isclose(self.rate_hz, frame.device_rate_hz, rel_tol=1e-6):
            spacing_hz = frame.subcarrier_spacing_hz * self.rate_hz / frame.device_rate_hz
            return (
                f"the radio runs at {self.rate_hz / 1e6:g} MS/s and the frame at "
                f"{frame.device_rate_hz / 1e6:g}, so ranges are wrong: "
                f"set the subcarrier spacing to {spacing_hz:.10g} Hz"
            )
        if self.search_failed and not any(map(self._is_recent, ("clipping", "tx_restart"))):
            return _SILENCED if self._is_recent("underflow") else NO_DIRECT_PATH
        if self.frequency_hz and abs(self.frequency_hz / frame.carrier_hz - 1) > 1e-3:
            return (
                f"the radio is tuned to {self.frequency_hz / 1e9:g} GHz and the frame's carrier "
                f"is {frame.carrier_hz / 1e9:g} GHz, so velocities are wrong"
            )
        for fault, message in _FAULTS.items():
            if self._is_recent(fault):
                return message
        if self._empty_reports < max(3, 0.5 / frame.duration_s):
            present = self._nuisances.fields(self._signal_s)
            return next(
                (text for key, text in WARNINGS.items() if key in present), self.doubt_of_angles
            )
        if self.sees_direct_path:
            return "nothing detected: the direct path is there, so move a target or raise a gain"
        return "nothing detected, and no direct path at range zero: check the offset and antennas"
