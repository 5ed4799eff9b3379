"""Finds a radio's latency from the strongest static return."""

import math
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from .._native import Frame
from ..radio.pulse import Samples, raised_cosine

Signal = npt.NDArray[np.complexfloating[Any, Any]]
Powers = npt.NDArray[np.floating[Any]]

_FIT_REACH = 12  # Lags on each side of a peak that the pulse is fitted to.
_PULSE_REACH = 24
_TIE = 0.98  # Of returns this close in power, as repeated frames give, the earliest is taken.
_REPEATS = 0.99  # The correlation of a signal with itself a period later.
_EXPECTED_SAMPLES = 0.5  # How far from an expected lag a return still confirms it.
_RIPPLE = 1e-3  # A stronger return's sidelobes have no peak of their own above this power.
_MAX_MOVING = 16  # Peaks that may turn out to be moving before the search gives up.


class Lag(NamedTuple):
    """A return's delay, and the signal's period if other lags fit as well."""

    samples: float
    period: int | None


def max_latency(frame: Frame) -> int:
    """The longest latency that is looked for, of either sign, in samples."""
    return int(max(4 * frame.frame_len, 1 << 16)) + 1024


def integration_len(frame: Frame) -> int:
    """Samples that are summed coherently: enough for moving targets to average away."""
    return int(max(frame.frame_len, 1 << 17))


def search_len(frame: Frame) -> int:
    """How many samples of each signal find_latency can use. Fewer will do."""
    return integration_len(frame) + max_latency(frame)


def find_latency(frame: Frame, tx: Signal, rx: Signal) -> float:
    """The delay of the strongest static return of `tx` in `rx`, in samples.

    Both are at the frame's rate and start at the same instant.
    Raises ValueError if no static return stands out.
    """
    if lag := find_lag(frame, tx, rx[: search_len(frame)], max_lag=max_latency(frame)):
        return lag.samples
    raise no_direct_path(max_latency(frame))


def find_lag(
    frame: Frame,
    tx: Signal,
    rx: Signal,
    *,
    max_lag: int,
    preferred_from: float = -1.0,
    expected: float | None = None,
) -> Lag | None:
    """As find_latency, for any span of delays.

    preferred_from: a signal that repeats gets its first lag from here on.
    expected: this very lag is given if it has a static return, even beside a stronger one.
    """
    rx = finite(rx)
    if not (heard := rx != 0).any():
        return None
    lead = int(heard.argmax())  # Zeros stand for the time before the stream began.
    tx = finite(tx[: min(integration_len(frame), len(rx))])
    if len(tx) < 2 * _PULSE_REACH:
        return None
    # DC would raise the noise floor. Pad so that a peak at lag 0 has lags on both sides.
    rx[lead:] -= rx[lead:].mean()
    rx, lead = np.pad(rx, _FIT_REACH), lead + _FIT_REACH
    correlation = _correlate(tx * _taper(len(tx)), rx, min(max_lag, len(rx)))
    power: Powers = np.square(np.abs(correlation))
    threshold = _threshold(power)

    def static_lag(peak: int) -> float | None:
        start, stop = max(lead - peak, 0), min(len(tx), len(rx) - peak)
        if stop - start < 2 * _PULSE_REACH:
            return None
        template = tx[start:stop] * _taper(stop - start)
        if not _is_static(template.conj() * rx[peak + start : peak + stop]):
            return None
        return peak - _FIT_REACH + _fraction(frame, template, tx[start:], rx, peak + start)

    if expected is not None and 0 <= round(expected) < len(power) - 2 * _FIT_REACH:
        peak = _peak_near(power, expected + _FIT_REACH)
        if peak is not None and power[peak] > threshold and static_lag(peak) is not None:
            return Lag(expected, None)
    for _ in range(_MAX_MOVING):
        if not power.max() > threshold:
            break
        peaks = _peaks(power, threshold)
        strongest = _strongest(correlation, peaks)
        peak, period = _earliest_repeat(tx, peaks, strongest, preferred_from + _FIT_REACH)
        if (lag := static_lag(peak)) is not None:
            return Lag(lag, period)
        power[max(peak - 1, 0) : peak + 2] = 0
    return None


def no_direct_path(max_lag: int) -> ValueError:
    """The error for a search that found nothing."""
    return ValueError(
        "no direct path: no static return of the transmitted signal stands out "
        f"within ±{max_lag} samples, so the latency is unknown"
    )


def finite(signal: Signal) -> Samples:
    """A copy scaled to a peak of 1, so that powers fit a float32, and with 0 for NaN and Inf."""
    copy = np.where(np.isfinite(signal), signal, 0).astype(np.complex64, copy=False)
    parts = copy.view(np.float32)
    if (peak := max(parts.max(initial=0), -parts.min(initial=0))) > 1e-30:
        parts /= peak
    return copy


def _taper(length: int) -> Powers:
    """A Hann window: without it a strong moving target would leak into zero Doppler."""
    phase = (np.arange(length, dtype=np.float32) + 0.5) * np.float32(np.pi / length)
    return np.asarray(np.sin(phase) ** 2)


def _correlate(template: Signal, rx: Signal, max_lag: int) -> Signal:
    from scipy import fft

    lags = min(max_lag + _FIT_REACH + 1, len(rx) - _FIT_REACH)
    size = fft.next_fast_len(len(template) + lags)
    spectrum = fft.fft(rx, size)
    spectrum *= fft.fft(template, size).conj()
    return np.asarray(fft.ifft(spectrum, overwrite_x=True)[:lags])


def _threshold(power: Powers) -> float:
    """The power that noise passes in about one search in a million."""
    # At long lags a short recording overlaps less and the noise floor falls, so take the highest.
    # The median of exponentially distributed powers is ln 2 times their mean.
    stretches = np.array_split(power[:: 1 + len(power) // 20_000], min(8, 1 + len(power) // 256))
    floor = max(float(np.median(stretch)) for stretch in stretches) / np.log(2)
    return float(floor * (np.log(len(power)) + 16))


def _peak_near(power: Powers, position: float) -> int | None:
    """The index of a return that peaks at `position`, however strong those beside it are."""
    peak = math.floor(position) + int(power[math.floor(position) :][:2].argmax())
    before, top, after = np.sqrt(power[peak - 1 : peak + 2])
    strongest = power[max(peak - _FIT_REACH, 0) : peak + _FIT_REACH + 1].max()
    if top <= max(before, after) or top**2 < _RIPPLE * strongest:
        return None
    # Exact for a sinc, whose magnitudes either side of its peak fall as 1 / distance.
    fraction = after / (top + after) if after > before else -before / (top + before)
    return peak if abs(peak + fraction - position) < _EXPECTED_SAMPLES else None


def _peaks(power: Powers, threshold: float) -> npt.NDArray[np.intp]:
    """The local maxima that may be the highest, once the pulse between samples is allowed for."""
    lags = np.flatnonzero(power > max(threshold, power.max() / 4))
    beside = power.take(lags[:, None] + [-1, 1], mode="clip").max(axis=1)
    return np.asarray(lags[power[lags] >= beside][: 1 << 16])


def _strongest(correlation: Signal, lags: npt.NDArray[np.intp]) -> int:
    """The lag of the strongest peak, compared after sinc interpolation."""
    around = np.arange(-_FIT_REACH, _FIT_REACH + 1)
    interpolator = np.sinc(around[:, None] - np.linspace(-0.5, 0.5, 9))
    between = correlation.take(lags[:, None] + around, mode="clip") @ interpolator
    peaks = (np.abs(between) ** 2).max(axis=1)
    return int(lags[np.argmax(peaks >= _TIE * peaks.max())])


def _earliest_repeat(
    tx: Signal, peaks: npt.NDArray[np.intp], strongest: int, preferred_from: float
) -> tuple[int, int | None]:
    """The first of the peaks that are `strongest` again, and the signal's period if there are any.

    Their powers cannot decide, since the gain and the overlap differ from lag to lag.
    """
    from scipy import fft

    spacings = np.abs(peaks - strongest)
    if spacings.max() <= _PULSE_REACH:
        return strongest, None
    own = np.abs(fft.ifft(np.abs(fft.fft(tx, fft.next_fast_len(2 * len(tx)))) ** 2)[: len(tx)])
    energy = np.cumsum(np.square(np.abs(tx)), dtype=np.float64)
    repeats = own[1:] ** 2 > _REPEATS**2 * energy[-2::-1] * (energy[-1] - energy[:-1])
    repeats[:_PULSE_REACH] = False
    # The window cannot show a longer period, but no scene has two such returns so far apart.
    repeats[len(tx) // 2 :] = True
    # A return between two samples peaks on either.
    fits = repeats.take(spacings[:, None] + [-2, -1, 0], mode="clip").any(axis=1)
    same = peaks[fits | (spacings == 0)]
    if len(same) < 2:
        return strongest, None
    period = int(repeats.argmax()) + 1
    if period > len(tx) // 2:
        period = int(np.diff(same).min())
    return int(same[min(np.searchsorted(same, preferred_from), len(same) - 1)]), period


def _is_static(product: Signal) -> bool:
    """Whether a peak is at zero Doppler itself, and not a sidelobe of a moving target."""
    parts = np.add.reduceat(product, np.linspace(0, len(product), 64, endpoint=False).astype(int))
    spectrum = np.abs(np.fft.fft(parts))
    return bool(spectrum[0] >= max(spectrum[1], spectrum[-1]))


def _fraction(frame: Frame, template: Signal, tx: Signal, rx: Signal, peak: int) -> float:
    """The delay from the peak's lag at which one pulse best explains the correlation round it."""

    def correlate(signal: Signal, centre: int, reach: int) -> Signal:
        padded = np.pad(signal[: centre + len(template) + reach], (reach, 2 * reach))
        starts = range(centre, centre + 2 * reach + 1)
        return np.array([np.vdot(template, padded[at : at + len(template)]) for at in starts])

    measured = correlate(rx, peak, _FIT_REACH)
    # The signal need not be white, so the model is the pulse convolved with its autocorrelation.
    reach = _FIT_REACH + _PULSE_REACH
    own = correlate(tx, 0, reach)
    lags = np.arange(-_FIT_REACH, _FIT_REACH + 1)
    pulse_lags = np.arange(-_PULSE_REACH, _PULSE_REACH + 1)
    mixing = own[reach + lags[:, None] - pulse_lags]
    best = 0.0
    for span in (1.0, 0.05, 0.0025):
        delays = best + np.linspace(-span, span, 41)
        models = mixing @ raised_cosine(frame, pulse_lags[:, None] - delays)
        fits = np.abs(measured.conj() @ models) ** 2 / (np.abs(models) ** 2).sum(axis=0)
        best = float(delays[np.argmax(fits)])
    return best
