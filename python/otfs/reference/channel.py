"""The channel emulator: a scene of targets, and the two models of their echoes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.signal

from .. import Frame, Target, _native
from ..api.seeds import Seed, as_number
from .common import Array, Path, doppler_period, turn
from .pulse import REACH, delay_taps
from .randomness import unit_noise

_SPEED_OF_LIGHT_MPS = 299_792_458.0


def require_plain_points(targets: Sequence[Target]) -> None:
    """Raise ValueError for a target that is not one echo of steady delay, Doppler and gain."""
    if any(target.swerling or _native.moves_within_frame(target) for target in targets):
        raise ValueError(
            "targets must be plain points here: only the C++ channel and apply_channel take a "
            "body, swerling, acceleration_mps2 or range_migration"
        )


@dataclass(kw_only=True)
class Scene:
    """Targets and noise in physical units. The keywords are those of the channel block."""

    targets: Sequence[Target] = ()
    snr_db: float | None = None
    moving: bool = False
    reference_range_m: float = 1000.0
    seed: Seed = 0

    def paths(self, frame: Frame, index: int = 0) -> list[Path]:
        """The echoes during frame number `index`."""
        require_plain_points(self.targets)
        time_s = index * frame.duration_s
        wavelength_m = _SPEED_OF_LIGHT_MPS / frame.carrier_hz
        paths = []
        for start in self.targets:
            now = start.at(time_s) if self.moving else start
            power = 10 ** (now.gain_db / 10)
            if now.rcs_m2 is not None:
                power *= now.rcs_m2 * (self.reference_range_m / max(now.range_m, wavelength_m)) ** 4
            # A target that is held in place still turns its phase as if it moved.
            approach_m = start.range_m - now.range_m if self.moving else now.velocity_mps * time_s
            gain = np.sqrt(power) * np.exp(1j * now.phase_rad) * turn(2 * approach_m / wavelength_m)
            delay = now.range_m / frame.range_bin_m
            paths.append(Path(delay, now.velocity_mps / frame.velocity_bin_mps, complex(gain)))
        return paths

    def noise(self, count: int, *, first: int = 0) -> Array:
        """The noise on samples `first` onward."""
        amplitude = 0.0 if self.snr_db is None else 10 ** (-self.snr_db / 20)
        return amplitude * unit_noise(as_number(self.seed), first, count)


def air_channel(
    frame: Frame, stream: Array, paths: Sequence[Path], *, times: range, frame_start: int = 0
) -> Array:
    """r[n] = Σ_i h_i s(n − l_i) e^(j2π ν_i (n − l_i) / fs) for n in `times`, without noise.

    `times` and `frame_start`, where the gains hold, index `stream`; around it is silence.
    """
    received = np.zeros(len(times), complex)
    for delay, doppler, gain in paths:
        whole = round(delay)
        needed = np.arange(times.start - REACH, times.stop + REACH) - whole
        sent = np.where((needed >= 0) & (needed < len(stream)), stream.take(needed, mode="clip"), 0)
        delayed = scipy.signal.fftconvolve(sent, delay_taps(frame, delay - whole), mode="valid")
        elapsed = np.arange(times.start, times.stop) - frame_start - delay
        received += gain * delayed * turn(doppler * elapsed / doppler_period(frame))
    return received


def ideal_channel(frame: Frame, grid: Array, paths: Sequence[Path]) -> Array:
    """The paper's 2-D circular convolution of a grid with h_ω, without noise."""
    n, m = frame.doppler_bins, frame.delay_bins
    spread = np.zeros((n, m), complex)
    for delay, doppler, gain in paths:
        over_doppler = np.fft.fft(turn(doppler * np.arange(n) / n)) / n
        over_delay = np.fft.ifft(turn(-delay * np.arange(m) / m))
        spread += gain * turn(-delay * doppler / (m * n)) * np.outer(over_doppler, over_delay)
    return np.fft.ifft2(np.fft.fft2(grid.reshape(n, m)) * np.fft.fft2(spread))
