"""Finds the direct path in a decoded frame, and measures later frames against the static paths."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._native import Frame
from ..radio.pulse import Reals, Samples, raised_cosine
from .decoder import KNOT_SPACING_SAMPLES

_LAGS = np.arange(
    -22.0, 42.0
)  # Round the strongest path: the link's own span, and the pulse's tails.
_WEAKEST_DIRECT = 0.1  # In amplitude, against the strongest path. Less may be a filter's ringing.
_LEAST_GAIN = 2e-3  # Of the direct path's power. What explains less may be the radios' filters.
_CLOSEST_SAMPLES = 0.25
_MOST_PATHS = 12

_LEAST_TAP = 3e-3  # In power, against the noise.
_LEAST_MISFIT = 1e-3  # A clipped peak changes a block's amplitude by about this much.


class Path(NamedTuple):
    """One way from the sender to the receiver."""

    delay_samples: float
    amplitude: float
    weights: Reals  # On an impulse response, they give its gain, free of the other paths.


def first_doppler(channel: Samples) -> float:
    """The Doppler shift, in cycles a sample, of the first strong tap of a `LinkFrame.channel`."""
    size = 16 * len(channel)
    tapered = channel * np.hanning(len(channel) + 2)[1:-1, None]
    peaks = np.abs(np.fft.fft(tapered, size, axis=0))
    tap = int(np.argmax(peaks.max(axis=0) > _WEAKEST_DIRECT * peaks.max()))
    return float(np.fft.fftfreq(size, KNOT_SPACING_SAMPLES)[peaks[:, tap].argmax()])


def first_path(frame: Frame, taps: Samples) -> Path:
    """The earliest strong path of an impulse response, which has a tap for each of _LAGS.

    Pulses are added one by one, and all their delays are refitted, so that a reflection less than
    a sample behind the direct path does not pull it.
    """
    places = np.arange(_LAGS[0], _LAGS[-1], 0.25)
    pulses = raised_cosine(frame, _LAGS[:, None] - places)
    delays, left, first = np.empty(0), taps.astype(complex), Path(0.0, 0.0, 0 * _LAGS)
    for _ in range(_MOST_PATHS):
        place = places[np.abs(left @ pulses).argmax()]
        fitted, gains, rest = _fit_pulses(frame, taps, np.append(delays, place))
        if np.vdot(left, left).real - np.vdot(rest, rest).real <= _LEAST_GAIN * first.amplitude**2:
            break
        if np.diff(np.sort(fitted)).min(initial=1) < _CLOSEST_SAMPLES:
            pulses[:, np.abs(places - place) < 1] = 0
            continue
        delays, sizes, left = fitted, np.abs(gains), rest
        is_strong = sizes >= min(_WEAKEST_DIRECT * np.abs(taps).max(), sizes.max())
        index = int(np.where(is_strong, delays, np.inf).argmin())
        weights = np.linalg.pinv(raised_cosine(frame, _LAGS[:, None] - delays))[index]
        first = Path(float(delays[index]), float(sizes[index]), weights)
    return first


def _fit_pulses(
    frame: Frame, taps: Samples, delays: Reals
) -> tuple[Reals, NDArray[np.complex128], NDArray[np.complex128]]:
    """Gauss-Newton on the delays, with the gains solved at each step. Also returns the residual."""
    step = np.zeros(len(delays))
    for _ in range(12):
        delays = delays + step
        pulses, later = raised_cosine(frame, _LAGS[:, None] - delays - [[[0]], [[1e-5]]])
        inverse = np.linalg.pinv(pulses)
        gains = inverse @ taps
        left = taps - pulses @ gains
        slopes = (later - pulses) / 1e-5 * gains
        slopes -= pulses @ (inverse @ slopes)
        curvature, gradient = (slopes.conj().T @ slopes).real, (slopes.conj().T @ left).real
        step = np.linalg.lstsq(curvature, gradient, rcond=None)[0].clip(-0.2, 0.2)
        if np.abs(step).max() < 2e-3:
            break
    return delays, gains, left


class Match(NamedTuple):
    """How one frame compares with the static paths."""

    correction: Samples  # For each sample, the phasor that takes the oscillators' phase out.
    late_samples: float
    direct_gain: float  # 1 if the path at delay 0 is as it was.
    swing: float  # The largest change of the paths' common amplitude, as a share of it.
    misfit: float  # The power that the paths leave unexplained, over theirs. Bursts do not count.

    @property
    def has_direct_path(self) -> bool:
        """Whether the path at delay 0 is about as strong as it was."""
        return abs(self.direct_gain - 1) < 0.5

    def is_steady(self, usual_misfit: float) -> bool:
        """Whether noise and moving targets, which make up the usual misfit, explain the changes."""
        usual = max(usual_misfit, _LEAST_MISFIT)
        return self.has_direct_path and self.misfit < 3 * usual and self.swing**2 < 2.5 * usual


class StaticPaths:
    """The impulse response that one frame shows, with a tap for each of _LAGS + `centre`.

    The oscillators turn and delay all these paths alike. Measuring them together keeps each from
    being noise to the others.
    """

    def __init__(self, sent: Samples, received: Samples, *, centre: int = 0) -> None:
        first_lag, last_lag = centre + int(_LAGS[0]), centre + int(_LAGS[-1])
        # The frame's ends also hold its neighbours.
        count = len(sent) - len(_LAGS)
        count -= count % _native.path_match_len
        self._inner = slice(last_lag, last_lag + count)
        template, heard = sent[self._inner], received[self._inner]
        energy = float(np.vdot(template, template).real)
        self._skipped = 0  # Of the latest taps.
        self.taps, left = np.zeros(len(_LAGS), np.complex64), heard
        for _ in range(3):  # What is sent is nearly white, so each step gains about 20 dB.
            padded = np.pad(left, (-first_lag, last_lag))
            self.taps += _native.correlate_segments(template, padded, count, len(_LAGS))[0] / energy
            self._filter = _native.Decimator(self.taps.tolist(), 1)
            left = heard - self._echo(sent)
        direct = complex(self.taps[-first_lag]) or 1
        self._direct_tap = abs(direct)
        # Taps at the ends that hold far less than the noise would only cost time.
        powers = np.square(np.abs(self.taps))
        least = min(_LEAST_TAP * float(np.vdot(left, left).real) / energy, powers.max())
        first, last = np.flatnonzero(powers >= least)[[0, -1]]
        self._skipped = len(_LAGS) - 1 - last
        # Turned so, they make the correction leave the direct path at phase 0.
        kept = self.taps[first : last + 1] * abs(direct) / direct
        self._filter = _native.Decimator(kept.tolist(), 1)

    def match(self, sent: Samples, received: Samples) -> Match:
        """Compare a frame that was read at about the right time and carrier."""
        inner, correction = self._inner, np.empty(len(received), np.complex64)
        late_samples, change, swing, misfit = _native.match_paths(
            sent[inner], self._echo(sent), received[inner], correction[inner]
        )
        correction[: inner.start] = correction[inner.start]
        correction[inner.stop :] = correction[inner.stop - 1]
        return Match(correction, late_samples, 1 + change.real / self._direct_tap, swing, misfit)

    def _echo(self, sent: Samples) -> Samples:
        echo = np.empty(self._inner.stop - self._inner.start, np.complex64)
        self._filter.run(sent[self._skipped :], echo)
        return echo


class ArrivalLine:
    """When each frame arrives: a least-squares line that slowly forgets.

    A crystal's rate is steady, and a slow target beside the direct path pulls each measurement.
    Following those closely would put a ghost of that target on the direct path.
    """

    MEMORY_FRAMES = 256

    def __init__(self, number: int, position: float, frame_len: float) -> None:
        """Start from a guess, which the first measurements replace."""
        self._origin, self._guessed_len = (number, position), frame_len
        self._count = 0
        self._mean_frames = self._mean_late = self._variance = self._covariance = 0.0

    @property
    def frame_len(self) -> float:
        """A frame's length in the receiver's samples."""
        return self._guessed_len + self._covariance / max(self._variance, 1e-3)

    def position(self, number: int) -> float:
        """Where a frame starts."""
        start = self._origin[1] + self._mean_frames * self._guessed_len + self._mean_late
        return start + (number - self._origin[0] - self._mean_frames) * self.frame_len

    def add(self, number: int, position: float) -> None:
        """Take a measurement of where a frame starts."""
        self._count += 1
        new = 1 / min(self._count, self.MEMORY_FRAMES)
        frames = number - self._origin[0]
        late = position - self._origin[1] - frames * self._guessed_len - self._mean_late
        frames_off = frames - self._mean_frames
        self._mean_frames += new * frames_off
        self._mean_late += new * late
        self._variance = (1 - new) * (self._variance + new * frames_off**2)
        self._covariance = (1 - new) * (self._covariance + new * frames_off * late)

    def shift(self, samples: float) -> None:
        """Move the whole line later."""
        self._origin = self._origin[0], self._origin[1] + samples
