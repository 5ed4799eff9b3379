"""How a radio's receive channels differ, and the filters that make them alike."""

import dataclasses

import numpy as np
import numpy.typing as npt

from .._native import Frame
from .pulse import ReceiveFilter

MAX_DELAY_SAMPLES = 8
UNCALIBRATED = "the antennas are not calibrated, so angles are not to be trusted"
_NEGLIGIBLE_SAMPLES = 1e-3


@dataclasses.dataclass(frozen=True)
class ChannelErrors:
    """Each channel's gain, phase and delay, against the first's.

    phases_hold: whether the radio has these phases after every tuning.
    leakage_phase_deg: the leakage's phases once the errors are out, if they were measured. They
        belong to the antennas, so they show what a tuning has done to the radio's.
    """

    gain_db: tuple[float, ...]
    phase_deg: tuple[float, ...]
    delay_s: tuple[float, ...]
    phases_hold: bool
    leakage_phase_deg: tuple[float, ...] | None = None

    @classmethod
    def unknown(cls, antennas: int) -> "ChannelErrors":
        """Those of a radio that was not calibrated. They correct nothing."""
        zeros = (0.0,) * antennas
        return cls(zeros, zeros, zeros, phases_hold=False)

    @property
    def antennas(self) -> int:
        """The number of channels."""
        return len(self.gain_db)

    @property
    def gives_angles(self) -> bool:
        """Whether the phases can be known after a tuning."""
        return self.phases_hold or self.leakage_phase_deg is not None

    def turned(self, turns_deg: npt.ArrayLike) -> "ChannelErrors":
        """The errors after a tuning that has added these phases."""
        phases_deg = wrap_deg(np.add(self.phase_deg, turns_deg))
        return dataclasses.replace(self, phase_deg=tuple(phases_deg.tolist()))

    def filters(
        self, frame: Frame, equalizer: npt.ArrayLike = (1,), *, is_oversampled: bool = True
    ) -> list[ReceiveFilter]:
        """Each channel's receive filter, for samples at the device's rate or else the frame's."""
        delays = np.multiply(self.delay_s, frame.sample_rate_hz)
        if (longest := np.abs(delays).max()) > 4 * MAX_DELAY_SAMPLES:
            raise ValueError(
                f"the calibration delays a channel by {longest:.3g} samples, so it is not for "
                "this sample rate"
            )
        delays[np.abs(delays) < _NEGLIGIBLE_SAMPLES] = 0
        gains = 10 ** (np.array(self.gain_db) / 20) * np.exp(1j * np.radians(self.phase_deg))
        pulse_of = frame if is_oversampled else Frame()
        return [
            ReceiveFilter(pulse_of, np.divide(equalizer, gain), advance_samples=delay)
            for gain, delay in zip(gains, delays.tolist(), strict=True)
        ]


def wrap_deg(angles_deg: npt.ArrayLike) -> npt.NDArray[np.float64]:
    """The same angles, from -180 to 180."""
    return np.asarray((np.asarray(angles_deg) + 180) % 360 - 180, np.float64)
