"""Measures a path's delay and phase against a known signal, and follows them through time."""

import math
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from .. import _native
from ..radio.pulse import Samples
from .timing import MAX_DRIFT, Timing

_SEGMENTS = 64
_PADDING = 4  # Of the spectrum over the segments.
_CLEAR_SNR = 40.0  # After integration. Noise passes it about once in 1e10 measurements.
_SEGMENT_SNR = 500.0
_GATE = 3.0  # Standard deviations. A larger surprise means that the clock itself has changed.
_FADING = 1.1  # Each update forgets this much of the earlier ones.


class Estimate(NamedTuple):
    """A measured value. An infinite variance says that it was not measured."""

    value: float = 0.0
    variance: float = math.inf

    def exceeds(self, deviations: float) -> bool:
        """Whether it is that many standard deviations from zero."""
        return self.value**2 > deviations**2 * self.variance


class Residual(NamedTuple):
    """What a Timing leaves unexplained in the middle of a block, in the units of its fields."""

    offset: Estimate = Estimate()
    drift: Estimate = Estimate()
    phase: Estimate = Estimate()
    carrier: Estimate = Estimate()
    gain: float = 0.0  # The path's amplitude.


def early_late_offset(ratio: npt.ArrayLike) -> npt.NDArray[np.float64]:
    """The delay d of a sinc pulse, from (late - early) / prompt = 2d / (1 - d²)."""
    return np.asarray(np.tan(np.arctan(ratio) / 2), np.float64)


def segment_offsets(
    reference: Samples, received: Samples, *, snr: float
) -> tuple[npt.NDArray[np.float64], float] | None:
    """A path's delay in each of some segments, and how far noise and targets may move one.

    The arguments are those of `measure`, and `snr` is the path's in one sample.
    """
    if (total_snr := min(snr, 1) * len(reference)) < _CLEAR_SNR:
        return None
    segment_len = len(reference) // min(math.ceil(total_snr / _SEGMENT_SNR), 16)
    whole = reference[: len(reference) // segment_len * segment_len]
    found = _native.correlate_segments(whole, received, segment_len, 3)
    sizes = np.abs(found[:, 1])
    found = found[sizes > 0.3 * sizes.max()]
    if not len(found):
        return None
    ratios = (found[:, 2] - found[:, 0]) / found[:, 1]
    spread = 2 / math.sqrt(min(snr, 1) * segment_len) + float(ratios.imag.std())
    return early_late_offset(ratios.real), spread


def measure(reference: Samples, received: Samples) -> Residual | None:
    """The path within a sample of zero delay, or None if none stands out.

    `received` has one sample more than `reference` at each end. The carrier offset must be under
    32 cycles in the block, and the offset must slide by less than a sample.
    """
    length = len(reference) - 2
    if length < _SEGMENTS:
        return None
    segment_len = length // _SEGMENTS
    template = reference[: segment_len * _SEGMENTS]
    found = _native.correlate_segments(template, received, segment_len, 3).astype(complex)
    own = _native.correlate_segments(template, reference, segment_len, 3).astype(complex)
    energies = own[:, 0].real
    energy, own_1, own_2 = own.real.sum(axis=0).tolist()
    if not (np.isfinite(found.sum() + energy) and np.count_nonzero(energies) > 3):
        return None

    peak = int(np.abs(np.fft.fft(found[:, 1], _PADDING * _SEGMENTS)).argmax())
    coarse = ((peak / (_PADDING * _SEGMENTS) + 0.5) % 1 - 0.5) / segment_len
    times = (np.arange(_SEGMENTS) + 0.5) * segment_len - len(reference) / 2
    found *= np.exp(-2j * np.pi * coarse * times)[:, None]
    if not (gain := complex(found[:, 1].sum()) / energy):
        return None
    found /= gain

    # A narrower signal has a blunter peak. This is the early-late slope to a fifth or so.
    sharpness = max(2 - (own_1 + own_2) / energy, 1e-3)
    turning = -1j * found[:, 1] / (2 * np.pi)
    lateness = (found[:, 2] - found[:, 0] - 2j * own[:, 1].imag) / sharpness
    phase, carrier, noise = _fit_line(turning, energies, times)
    if (2 * np.pi) ** 2 * noise * _CLEAR_SNR > energy:
        return None
    offset, drift, _ = _fit_line(lateness, energies, times)
    return Residual(
        offset._replace(value=float(early_late_offset(2 * offset.value))),
        drift,
        phase._replace(value=phase.value + math.atan2(gain.imag, gain.real) / (2 * np.pi)),
        carrier._replace(value=carrier.value + coarse),
        abs(gain),
    )


def measure_dc(reference: Samples, received: Samples, timing: Timing) -> complex:
    """The DC in what `timing` corrected from `timing.at` on, less the direct path's own."""
    rows = len(reference) // _SEGMENTS
    sent, heard = (each[: rows * _SEGMENTS].reshape(rows, -1) for each in (reference, received))
    # The correction turned DC into a tone, which two short tables turn back.
    fine = np.exp(2j * np.pi * timing.carrier * np.arange(_SEGMENTS)).astype(np.complex64)
    coarse = np.exp(2j * np.pi * (timing.phase + timing.carrier * _SEGMENTS * np.arange(rows)))
    gain = np.vdot(sent, heard) / np.vdot(sent, sent)
    return complex(coarse @ (heard @ fine - gain * (sent @ fine))) / sent.size


def _fit_line(
    sums: npt.NDArray[np.complex128],
    weights: npt.NDArray[np.float64],
    times: npt.NDArray[np.float64],
) -> tuple[Estimate, Estimate, float]:
    """The real part of `sums / weights` at time 0, its slope, and the noise at unit weight.

    A clock moves only the real part. Noise and slow targets move both alike, so a slope of the
    imaginary part counts as doubt.
    """
    total = float(weights.sum())
    centre = float(weights @ times) / total
    times = times - centre
    moment = float(weights @ times**2)
    mean, slope = complex(sums.sum()) / total, complex(sums @ times) / moment
    rest = sums - weights * (mean + slope * times)
    noise = float(np.vdot(rest, rest).real) / total
    doubt = max(noise / 2, slope.imag**2 * moment, 1e-12 * total / len(weights))
    value = Estimate(mean.real - slope.real * centre, doubt * (1 / total + centre**2 / moment))
    return value, Estimate(slope.real, doubt / moment), noise


class _Line:
    """The covariance of a Kalman filter on a value and its slope.

    It has no process noise to tune. A steady clock is averaged over many updates, and a surprise
    widens the covariance by its own size, so that a wandering clock is followed at once.
    """

    def __init__(self, value_std: float, slope_std: float) -> None:
        self._value, self._cross, self._slope = value_std**2, 0.0, slope_std**2

    def advance(self, elapsed: float) -> None:
        self._value = _FADING * (self._value + elapsed * (2 * self._cross + elapsed * self._slope))
        self._cross = _FADING * (self._cross + elapsed * self._slope)
        self._slope *= _FADING

    def update(self, value: Estimate, slope: Estimate) -> tuple[float, float]:
        """By how much the value and the slope should move, given their residuals."""
        if slope.value**2 > _GATE**2 * (self._slope + slope.variance):
            self._slope += slope.value**2
        if value.value**2 > _GATE**2 * (self._value + value.variance):
            self._value += value.value**2

        total = self._slope + slope.variance
        value_step, slope_step = (each / total * slope.value for each in (self._cross, self._slope))
        self._value -= self._cross**2 / total
        self._cross *= 1 - self._slope / total
        self._slope *= 1 - self._slope / total

        self._value = max(self._value, 0.0)  # Rounding may have taken it under.
        total, surprise = self._value + value.variance, value.value - value_step
        value_step += self._value / total * surprise
        slope_step += self._cross / total * surprise
        self._slope = max(self._slope - self._cross**2 / total, 0.0)
        self._cross *= 1 - self._value / total
        self._value *= 1 - self._value / total
        return value_step, slope_step


class ClockTracker:
    """Follows a Timing. Read a block by `timing`, measure what is left, and `update`.

    carrier_std: how far the first `timing.carrier` may be out, in cycles a sample.
    """

    def __init__(self, timing: Timing, *, carrier_std: float) -> None:
        self.timing = timing
        self._delay = _Line(1.0, MAX_DRIFT)
        self._phase = _Line(1.0, carrier_std)

    def update(self, at: float, residual: Residual) -> None:
        """Take what `timing` left unexplained at the sent position `at`."""
        for line in (self._delay, self._phase):
            line.advance(at - self.timing.at)
        offset, drift = self._delay.update(residual.offset, residual.drift)
        phase, carrier = self._phase.update(residual.phase, residual.carrier)
        old = self.timing.moved_to(at)
        # Beyond this no crystal is working, and the measurement was of something else.
        drift = min(max(old.drift + drift, -20 * MAX_DRIFT), 20 * MAX_DRIFT)
        carrier = (old.carrier + carrier + 0.5) % 1 - 0.5
        self.timing = Timing(at, old.offset + offset, drift, old.phase + phase, carrier)
