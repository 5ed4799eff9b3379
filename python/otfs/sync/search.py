"""One search for the direct path, in a window of sent and received samples.

The direct path is the strongest static return. With two clocks nothing is static, and a return at
a carrier offset is either the direct path or a moving target: `second_clock` decides which.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from .._native import Frame
from ..radio.pulse import Samples
from . import second_clock
from .latency import Lag, find_lag, finite
from .second_clock import Window
from .streams import FrameReader
from .tracking import ClockTracker, segment_offsets

_RIVAL_SHARE = 1 / 3  # Of the received power. A static return with more has no rival.
_SLIP_SAMPLES = 0.2
_WEAK_SHARE = 1 / 4  # Of the strongest antenna's power. One with less is searched last.


class DirectPath(NamedTuple):
    """What a search found. Positions count from the starts of its window."""

    lag: float
    gain: float  # Its amplitude.
    power: float  # Of all that was received.
    skew: float = 0.0  # The early-late offset less the lag, which other returns close by cause.
    period: int | None = None  # If the signal repeats, so that other lags fit as well.
    tracker: ClockTracker | None = None  # Only if the receiver has a clock of its own.
    may_be_target: bool = False  # Whether one clock and a strong moving target would look alike.
    antenna: int = 0  # The one in which it was found.

    def counted_from(self, *, sent: int, offset: float) -> "DirectPath":
        """In the streams' own positions, given the window's first sent one and its lag 0."""
        if self.tracker is None:
            return self._replace(lag=self.lag + offset)
        tracker, timing = copy.copy(self.tracker), self.tracker.timing
        tracker.timing = timing._replace(at=timing.at + sent, offset=timing.offset + offset)
        return self._replace(lag=self.lag + offset, tracker=tracker)


class Lags(NamedTuple):
    """The lags to search: 0 to `last`."""

    last: int
    preferred_from: float  # A repeating signal gets its first lag from here on.
    expected: float | None  # If there is a static return here, it is taken, and no stronger one.


def silent_frames(frame: Frame, tx: Samples, rx: Samples, *, max_lag: int) -> int:
    """How many leading frames were sent as zeros, or met only zeros at every lag."""
    sent, heard = tx != 0, np.atleast_2d(rx).any(axis=0)
    if not (sent.any() and heard.any()):
        return int(-(-len(tx) // frame.frame_len))
    return int(max(sent.argmax(), heard.argmax() - max_lag) // frame.frame_len)


def search(
    frame: Frame, tx: Samples, rx: Samples, reader: FrameReader, lags: Lags, *, two_clocks: bool
) -> DirectPath | None:
    """Look for `tx` in `rx`, which is what `reader` gives from position 0 on.

    Several antennas are tried in turn until one has the path, so a dead one does no harm.
    """
    rows = np.atleast_2d(rx)
    powers = np.array([_power(row) for row in rows]) if len(rows) > 1 else np.ones(1)
    for antenna in np.argsort(powers < _WEAK_SHARE * powers.max(), kind="stable").tolist():
        one = rows[antenna], reader.channel(antenna)
        if powers[antenna] and (found := _search(frame, tx, *one, lags, two_clocks=two_clocks)):
            return found._replace(antenna=antenna)
    return None


def _power(samples: Samples) -> float:
    """Without DC, NaN and Inf."""
    return float(np.where(np.isfinite(samples), samples, 0).var(dtype=np.complex128).real)


def _search(
    frame: Frame, tx: Samples, rx: Samples, reader: FrameReader, lags: Lags, *, two_clocks: bool
) -> DirectPath | None:
    window = Window(frame, np.where(np.isfinite(tx), tx, 0), finite(rx), reader)
    static = None
    if lag := _find_lag(frame, tx, rx, lags):
        static = _static_path(window, lag)
        share = static.gain**2 * float(np.vdot(window.tx, window.tx).real) / len(tx)
        if share > _RIVAL_SHARE * static.power and second_clock.is_steady(window, static.lag):
            return static
    if not two_clocks:
        return static
    found = second_clock.find(window, lags.last, static_lag=static.lag if static else None)
    if found is None:
        return static

    # With the clocks taken out the path is static, and the whole window can tell its lags apart.
    tracker, may_be_target = found
    timing = tracker.timing.moved_to(0)
    corrected = reader.read(0, np.empty(len(rx), np.complex64), timing.correction)
    if (lag := _find_lag(frame, tx, corrected, lags._replace(expected=None))) is None:
        return static
    timing = timing._replace(offset=lag.samples * (1 + timing.drift))
    tracker.timing = timing.moved_to(tracker.timing.at)
    second_clock.refine(window, tracker, first_len=len(tx))
    offset = tracker.timing.moved_to(0).offset
    gain, power = _levels(*window.aligned(tracker.timing))
    return DirectPath(offset, gain, power, 0.0, lag.period, tracker, may_be_target)


def _find_lag(frame: Frame, tx: Samples, rx: Samples, lags: Lags) -> Lag | None:
    """If less was heard than sent, most of `tx` is only noise to a short latency: try without."""
    heard_len = len(rx) - int((rx != 0).argmax())
    last, first, expected = lags
    for length in sorted({min(heard_len, len(tx)), len(tx)}):
        part = tx[:length]
        if lag := find_lag(frame, part, rx, max_lag=last, preferred_from=first, expected=expected):
            return lag
    return None


def _static_path(window: Window, lag: Lag) -> DirectPath:
    tick = window.reader.nearest_sample(lag.samples, ticks_at=0)
    tx, rx = window.unshifted(tick)
    gain, power = _levels(tx, rx)
    samples, skew = lag.samples, 0.0
    if found := segment_offsets(tx, rx, snr=gain**2 / max(power, 1e-300)):
        offsets, spread = found
        quarter = math.ceil(len(offsets) / 4)
        first, last = (float(np.median(part)) for part in (offsets[:quarter], offsets[-quarter:]))
        if abs(first - last) > _SLIP_SAMPLES + spread:
            samples = tick + first  # The stream slipped, and the lag was a blend of two.
        else:
            skew = tick + float(np.median(offsets)) - samples
    return DirectPath(samples, gain, power, skew, lag.period)


def _levels(tx: Samples, rx: Samples) -> tuple[float, float]:
    """The amplitude of `tx` in `rx`, which has one more sample at each end, and the total power."""
    # Gaps were filled with zeros, which must not lower the measured level.
    valid = rx[1:-1] != 0
    tx, rx = tx[valid].astype(complex), rx[1:-1][valid].astype(complex)
    if not (energy := float(np.vdot(tx, tx).real)):
        return 0.0, 0.0
    return abs(complex(np.vdot(tx, rx))) / energy, float(np.vdot(rx, rx).real) / len(rx)
