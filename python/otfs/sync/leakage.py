"""Restores the phases between a radio's channels from its leakage, which a tuning leaves alone."""

import math
from collections.abc import Iterable

import numpy as np
import numpy.typing as npt

from .. import _native
from .._native import Frame
from ..radio.channels import UNCALIBRATED, ChannelErrors, wrap_deg
from ..radio.pulse import Samples
from .alignment import Stretch
from .batches import Batcher
from .streams import FrameReader

_AVERAGED_S = 0.2  # Long enough for the echo of someone who walks by the antennas to average out.
_MAX_FRAMES = 256
_CLEAR_SNR = 1000.0  # After integration. Noise then moves a phase by 1.3°.
_MOVED_DEG = 45.0  # More than a change in the room explains.


class Leakage:
    """Averages the return at range zero in each antenna, over the first frames that it is given."""

    def __init__(self, frame: Frame, antennas: int) -> None:
        self._probe = _native.DirectPathProbe(frame)
        self._frames_left = min(math.ceil(_AVERAGED_S / frame.duration_s), _MAX_FRAMES)
        self._sums, self._variances = np.zeros(antennas, complex), np.zeros(antennas)

    @property
    def is_settled(self) -> bool:
        """Whether it has had all the frames that it uses."""
        return self._frames_left <= 0

    @property
    def phases_deg(self) -> npt.NDArray[np.float64]:
        """Against that of the antenna in which it is strongest."""
        return np.asarray(np.angle(self._sums, deg=True))

    @property
    def is_clear(self) -> npt.NDArray[np.bool_]:
        """For each antenna, whether it stands well over the noise."""
        return np.asarray(np.abs(self._sums) ** 2 > _CLEAR_SNR * self._variances)

    def add(self, grid: Samples, rows: Samples, fraction: float) -> None:
        """Take a frame, shaped (antennas, frame_len), in which range zero is `fraction` late."""
        gains, variances = np.zeros(len(rows), complex), np.zeros(len(rows))
        for antenna, row in enumerate(rows):
            correlations, energies = self._probe.run(grid, row, fraction)
            taper = np.hanning(len(energies) + 2)[1:-1]  # Keeps moving echoes out.
            sent, power = taper @ energies, _native.measure_level(row)[0] / len(row)
            if not (sent > 0 and math.isfinite(sent + power)):
                return
            gains[antenna] = taper @ correlations / sent
            variances[antenna] = power * (taper**2 @ energies) / sent**2
        # The phase that all channels share may wander from frame to frame.
        strongest = np.abs(self._sums if self._sums.any() else gains).argmax()
        self._sums += gains * np.exp(-1j * np.angle(gains[strongest]))
        self._variances += variances
        self._frames_left -= 1

    @classmethod
    def of_stretches(
        cls, frame: Frame, sent: FrameReader, received: FrameReader, stretches: Iterable[Stretch]
    ) -> "Leakage":
        """That at the start of stored samples."""
        leakage, length = cls(frame, received.antennas), frame.frame_len
        for [part] in Batcher(frame, integrate_frames=1, samples=length).add(stretches):
            if leakage.is_settled:
                break
            grid = _native.demodulate(frame, sent.read(part.tx_start, sent.empty(length)))
            rows = received.read(part.rx_start, received.empty(length), part.correction)
            leakage.add(grid.ravel(), rows, part.offset_bins)
        return leakage

    def turns_deg(self, errors: ChannelErrors) -> npt.NDArray[np.float64]:
        """What a tuning has added to the phases of `errors`, which are out of the frames given."""
        if errors.phases_hold or errors.leakage_phase_deg is None:
            return np.zeros(errors.antennas)
        return self._changes_deg(errors.leakage_phase_deg)

    def doubt(self, errors: ChannelErrors) -> str:
        """Why angles may be wrong once `turns_deg` are out too, or ""."""
        if errors.leakage_phase_deg is None:
            return "" if errors.phases_hold else UNCALIBRATED
        if errors.phases_hold:
            changes_deg = self._changes_deg(errors.leakage_phase_deg)[self.is_clear]
            if (change_deg := np.abs(changes_deg).max(initial=0)) > _MOVED_DEG:
                return (
                    f"the leakage's phases have moved by {change_deg:.0f} degrees since the "
                    "calibration, so angles are not to be trusted: calibrate again"
                )
        elif not self.is_clear.all():
            return (
                f"antenna {self.is_clear.argmin()} has too little leakage to restore its phase "
                "from, so unless it is dead, angles are not to be trusted: raise the gains"
            )
        return ""

    def _changes_deg(self, stored_deg: tuple[float, ...]) -> npt.NDArray[np.float64]:
        changes_deg = self.phases_deg - stored_deg
        return wrap_deg(changes_deg - changes_deg[np.abs(self._sums).argmax()])


class PhaseKeeper:
    """Turns each frame of a running radio back to the phases of its calibration."""

    def __init__(self, frame: Frame, errors: ChannelErrors) -> None:
        self._frame, self._errors = frame, errors
        self.restart()

    def restart(self) -> None:
        """Say that the radio was tuned."""
        self._leakage = Leakage(self._frame, self._errors.antennas)
        self._turns = np.ones(self._errors.antennas, np.complex64)
        self.doubt = "" if self._errors.gives_angles else UNCALIBRATED

    def restore(self, grid: Samples, rows: Samples, fraction: float) -> None:
        """Turn a frame in place. The arguments are those of `Leakage.add`."""
        leakage, errors = self._leakage, self._errors
        if errors.leakage_phase_deg is not None and not leakage.is_settled:
            leakage.add(grid, rows, fraction)
            self._turns[:] = np.exp(-1j * np.radians(leakage.turns_deg(errors)))
            self.doubt = leakage.doubt(errors) if leakage.is_settled else ""
        for row, turn in zip(rows, self._turns, strict=True):
            if turn != 1:
                row *= turn
