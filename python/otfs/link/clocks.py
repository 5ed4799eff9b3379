"""Follows the sender's timing and carrier from each frame's channel estimate."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import Frame
from ..radio.pulse import Samples, raised_cosine
from ..sync.timing import MAX_DRIFT, Timing
from ..sync.tracking import ClockTracker, Estimate, Residual
from .decoder import KNOT_SPACING_SAMPLES, TAP_DELAYS

_ZERO = -int(TAP_DELAYS[0])  # The tap at delay 0.
_NEAR = 5  # Taps on each side of a path that show its fractional delay.
_FRACTIONS = np.linspace(-1.125, 1.125, 37)
_SPARE_TAPS = 3  # For a pulse's tails.
_STRONG_SHARE = 0.1  # Of the strongest path's power.
_MAX_SLEW_SAMPLES = 0.5  # In a frame. A larger correction is made as a step.
_RMS_BANDWIDTH = 0.33  # In cycles a sample, rounded up.
_SETTLING_FRAMES = 3
_MOST_DRIFT = 2 * MAX_DRIFT
_PROFILE_FRAMES = 8
_HANDOVER_RATIO = 2.0  # Another path takes over as delay zero when it is this much stronger.

# The deviations of one frame's measurements: on a still channel, and as fading adds to them.
_STILL_DELAY_STD, _FADING_DELAY_STD = 0.01, 0.5  # Samples.
_SLOWEST_FADING_BINS = 0.04  # The Doppler spread from which fading counts in full.
_STILL_DOPPLER_STD, _DOPPLER_STD_OF_SPREAD = 0.005, 0.3  # Cycles in a frame.
# The channel estimate takes care of the phase. The variance is finite to keep the filter's finite.
_ANY_PHASE = Estimate(0.0, 1e6)


def _doppler(channel: Samples) -> tuple[float, float]:
    """The mean and the RMS spread of a channel's Doppler shift, in cycles a sample."""
    channel = channel * (1 / max(float(np.abs(channel[len(channel) // 2]).max()), 1e-30))
    change = channel[1:] - channel[:-1]
    power = max(float(np.vdot(channel[1:], channel[1:]).real), 1e-30)
    mean = float(np.vdot(channel[1:], change).imag) / power
    variance = max(float(np.vdot(change, change).real) / power - mean**2, 0)
    scale = 1 / (2 * math.pi * KNOT_SPACING_SAMPLES)
    return scale * mean, scale * math.sqrt(variance)


def _peak(match: NDArray[np.float32]) -> float:
    best = int(match[1:-1].argmax()) + 1
    before, peak, after = match[best - 1 : best + 2].tolist()
    curvature = 2 * peak - before - after
    vertex = (after - before) / (2 * curvature) if curvature > abs(after - before) else 0
    return float(_FRACTIONS[best] + vertex * (_FRACTIONS[1] - _FRACTIONS[0]))


def best_zero(powers: NDArray[np.floating[Any]]) -> int:
    """The strongest path of a delay profile that, as delay zero, keeps the earlier ones in view."""
    strongest = int(powers.argmax())
    start = max(strongest - int(TAP_DELAYS[-1]) + _SPARE_TAPS, 0)
    first = start + int(np.argmax(powers[start:] >= _STRONG_SHARE * powers[strongest]))
    return first + int(powers[first : first + _ZERO - _SPARE_TAPS].argmax())


class LinkClocks:
    """Holds the strongest path at delay 0 and the mean Doppler shift at 0.

    Read a frame by `timing`, and `advance` with what the decoder found in it. The estimates change
    at each frame, but `timing` reaches them by its rates alone, so the samples run on unbroken.
    """

    def __init__(self, frame: Frame, timing: Timing, cells: Samples, channel: Samples) -> None:
        """Start from a frame that `timing` read to within a sample. It is to be read again."""
        self._frame_len: int = frame.frame_len
        pulses = raised_cosine(frame, np.arange(-_NEAR, _NEAR + 1)[:, None] - _FRACTIONS)
        self._pulses = (pulses / np.linalg.norm(pulses, axis=0)).astype(np.complex64)
        index = np.arange(len(cells))  # The cells are coefficients of a cosine transform.
        cosines = np.cos(np.pi * np.outer(index + 0.5, index) / len(index))
        self._to_time = (cosines / np.linalg.norm(cosines, axis=0)).astype(np.complex64)
        self._profile = np.zeros(len(TAP_DELAYS))

        near = channel[:, _ZERO - 1 : _ZERO + 2]
        tap = _ZERO - 1 + int(np.square(np.abs(near)).sum(axis=0).argmax())
        self.timing = timing._replace(
            offset=timing.offset + tap - _ZERO + sum(self._fractions(cells, tap)) / 2,
            carrier=timing.carrier + _doppler(channel)[0],
        )
        self._tracker = ClockTracker(self.timing, carrier_std=1 / self._frame_len)

    @property
    def estimate(self) -> Timing:
        """The clocks as they are believed to stand."""
        return self._tracker.timing

    def advance(self, cells: Samples, channel: Samples) -> int:
        """Learn from the frame just read, and go to the next.

        Returns by how many taps delay zero moved, if another path has taken over.
        """
        powers = np.square(np.abs(cells)).sum(axis=0)
        powers /= powers.sum()
        doppler, spread = _doppler(channel)
        spread_bins = spread * self._frame_len
        share = max(float(powers[_ZERO - 1 : _ZERO + 2].sum()), 1e-3)
        early, late = self._fractions(cells, _ZERO)
        slide = 2 * (late - early)
        # The peak wanders as paths fade against each other, which looks like a clock if it is slow.
        # Until the clock is known, its slide spreads the Doppler too, by the signal's bandwidth.
        of_clock = _RMS_BANDWIDTH * min(abs(slide), MAX_DRIFT * self._frame_len)
        of_clock *= self.timing.at < _SETTLING_FRAMES * self._frame_len
        fading = min(max(spread_bins - of_clock, 0) * (1 - share) / _SLOWEST_FADING_BINS, 1)
        delay_std = math.hypot(_STILL_DELAY_STD, _FADING_DELAY_STD * fading) / share
        doppler_std = math.hypot(_STILL_DOPPLER_STD, _DOPPLER_STD_OF_SPREAD * spread_bins)

        middle = self.timing.at + self._frame_len / 2
        used, believed = self.timing.moved_to(middle), self.estimate.moved_to(middle)
        offset = used.offset + (early + late) / 2 - believed.offset
        drift = used.drift + slide / self._frame_len - believed.drift
        carrier = used.carrier + doppler - believed.carrier
        residual = Residual(
            offset=Estimate(offset, delay_std**2),
            drift=Estimate(drift, (4 * delay_std / self._frame_len) ** 2),
            phase=_ANY_PHASE,
            carrier=Estimate(carrier, (doppler_std / self._frame_len) ** 2),
        )
        self._tracker.update(middle, residual)
        handover = self._handover(powers)
        self._tracker.timing = self.estimate._replace(
            offset=self.estimate.offset + handover,
            drift=min(max(self.estimate.drift, -_MOST_DRIFT), _MOST_DRIFT),
        )
        self.coast()
        return handover

    def coast(self) -> None:
        """Go to the next frame on the estimates as they are."""
        start = self.timing.moved_to(self.timing.at + self._frame_len)
        believed = self.estimate.moved_to(start.at)
        error = believed.offset - start.offset
        if abs(error) > _MAX_SLEW_SAMPLES:
            self.timing = believed._replace(phase=start.phase)
        else:
            drift = believed.drift + error / self._frame_len
            self.timing = start._replace(drift=drift, carrier=believed.carrier)

    def _fractions(self, cells: Samples, tap: int) -> list[float]:
        """The delay from `tap` at which one pulse best matches each half of the frame."""
        parts = self._to_time @ cells[:, tap - _NEAR : tap + _NEAR + 1] @ self._pulses
        matches = np.square(np.abs(parts)).reshape(2, -1, len(_FRACTIONS)).sum(axis=1)
        return [_peak(match) for match in matches]

    def _handover(self, powers: NDArray[np.float32]) -> int:
        self._profile += (powers - self._profile) / _PROFILE_FRAMES
        if self._profile.sum() < 0.5:  # Too few frames to tell fading from a change.
            return 0
        tap = best_zero(self._profile)
        if self._profile[tap] < _HANDOVER_RATIO * self._profile[_ZERO - 1 : _ZERO + 2].max():
            return 0
        self._profile[:] = 0
        return tap - _ZERO
