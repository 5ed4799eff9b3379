"""Finds a direct path that a second clock has moved, and tells it from a moving target."""

import math

import numpy as np

from .. import _native
from .._native import Frame
from ..radio.pulse import Samples
from .streams import FrameReader
from .timing import MAX_CARRIER_OFFSET_HZ, Timing
from .tracking import ClockTracker, Estimate, Residual, measure
from .wide_search import find_peak

# Smaller offsets are left in, so that a radio with one clock is never corrected.
_MIN_CARRIER_BINS = 0.02
_MIN_SLIDE_SAMPLES = 0.01  # Over a search window.
_SIGNIFICANT = 5.0  # Standard deviations.

_SEARCH_CELLS = 1 << 23  # Segments are as long as this many delay-carrier cells allow.
_SEGMENT_LENS = (256, 4096)
_FIRST_REFINED_LEN = 2048

_MAX_TARGET_SPEED_MPS = 340.0
# A return that could be a target passes for the direct path only if it has this share of all the
# received power, and stands this far over the noise in each sample.
_DOMINANT_SHARE = 0.6
_DOMINANT_SNR = 10 ** (15 / 10)
_SURVEY_LEN = 8192
_SURVEY_LAGS = (16, 256)  # Before and after the return.


class Window:
    """The samples of one search. `rx` is finite, and what `reader` gives but for its scale."""

    def __init__(self, frame: Frame, tx: Samples, rx: Samples, reader: FrameReader) -> None:
        self.frame, self.tx, self.rx, self.reader = frame, tx, rx, reader
        heard = rx != 0
        self._heard = int(heard.argmax()), len(rx) - int(heard[::-1].argmax())

    def overlap(self, lag: float) -> range:
        """The sent samples that were heard, if they came `lag` late."""
        start = max(math.ceil(self._heard[0] - lag), 0)
        return range(start, max(min(math.floor(self._heard[1] - lag), len(self.tx)), start))

    def unshifted(self, lag: float) -> tuple[Samples, Samples]:
        """As `aligned`, for a lag on a sampling instant and no correction."""
        part = self.overlap(lag)
        rx = self.reader.read(part.start + lag - 1, np.empty(len(part) + 2, np.complex64))
        return self.tx[part.start : part.stop], np.where(np.isfinite(rx), rx, 0)

    def aligned(
        self, timing: Timing, part: range | None = None, *, margins: tuple[int, int] = (1, 1)
    ) -> tuple[Samples, Samples]:
        """Sent samples, and the corrected received ones with `margins` more at the ends."""
        part = self.overlap(timing.offset) if part is None else part
        rx = self.reader.read_at(timing, part.start - margins[0], len(part) + sum(margins))
        return self.tx[part.start : part.stop], np.where(np.isfinite(rx), rx, 0)

    def around(self, timing: Timing, length: int) -> range:
        """Up to `length` of the samples that were heard, as near to `timing.at` as can be."""
        heard = self.overlap(timing.offset)
        start = max(min(round(timing.at - length / 2), heard.stop - length), heard.start)
        return range(start, min(start + length, heard.stop))


def is_steady(window: Window, lag: float) -> bool:
    """Whether a static return neither turns nor slides enough to matter."""
    residual = measure(*window.unshifted(window.reader.nearest_sample(lag, ticks_at=0)))
    return residual is None or not any(
        _matters(window, drift=residual.drift.value, carrier=residual.carrier.value)
    )


def find(
    window: Window, max_lag: int, *, static_lag: float | None
) -> tuple[ClockTracker, bool] | None:
    """A tracker on the direct path, and whether that could also be a target. None for one clock."""
    frame = window.frame
    lags = range(max_lag + 1)
    if static_lag is not None:
        near = frame.frame_len + _SURVEY_LAGS[1]
        lags = range(max(int(static_lag) - near, 0), min(int(static_lag) + near, lags.stop))
    tracker = _strongest(window, lags)
    if tracker and (found := _judge(window, tracker, static_lag)):
        return found
    if static_lag is None:
        return None
    # A path too weak for the wide search's short segments may still turn or slide slowly.
    heard = window.overlap(static_lag)
    timing = Timing(heard.start + len(heard) / 2, static_lag)
    tracker = ClockTracker(timing, carrier_std=1 / len(window.tx))
    is_found = refine(window, tracker, first_len=len(window.tx) // 4)
    is_static = is_found and abs(tracker.timing.carrier) * len(heard) < 1
    return _judge(window, tracker, static_lag) if is_static else None


def refine(window: Window, tracker: ClockTracker, *, first_len: int) -> bool:
    """Measure over ever more samples, each time correcting by the last. False if no path shows."""
    length, passes_over_all = max(first_len, 1), 0
    while passes_over_all < 2:
        part = window.around(tracker.timing, length)
        if residual := measure(*window.aligned(tracker.timing, part)):
            tracker.update(part.start + (len(part) - 1) / 2, residual)
        passes_over_all += len(part) < length
        length *= 4
    return residual is not None


def _strongest(window: Window, lags: range) -> ClockTracker | None:
    """The strongest return at any carrier offset, measured over the whole window."""
    frame, tx = window.frame, window.tx
    max_carrier = min(MAX_CARRIER_OFFSET_HZ / frame.sample_rate_hz, 0.5)
    affordable = _SEARCH_CELLS / (4 * max_carrier * max(len(lags), 1))
    length = 1 << int(math.log2(np.clip(affordable, *_SEGMENT_LENS)))
    length = min(length, len(tx))
    # The middle of the window, unless the received samples end or begin before that is heard.
    starts = [(len(tx) - length) // 2]
    if starts[0] not in window.overlap(lags.stop + length):
        starts.append(0)
    if starts[0] not in window.overlap(lags.start):
        starts.append(len(tx) - length)
    for start in starts:
        heard = window.rx[start + lags.start : start + lags.stop + length - 1]
        reference = tx[start : start + length]
        if peak := find_peak(reference, heard, max_carrier=max_carrier, segment_len=length):
            timing = Timing(start + length / 2, lags.start + peak.lag, carrier=peak.carrier)
            tracker = ClockTracker(timing, carrier_std=1 / length)
            if refine(window, tracker, first_len=_FIRST_REFINED_LEN):
                _fold_carrier(window, tracker)
                return tracker
    return None


def _fold_carrier(window: Window, tracker: ClockTracker) -> None:
    """One pulse a slot, as a pilot frame is, shows the carrier only modulo the slot rate."""
    timing, slot_len = tracker.timing, window.frame.slot_len
    if turns := round(timing.carrier * slot_len):
        folded = timing._replace(carrier=timing.carrier - turns / slot_len)
        part = window.around(timing, 64 * slot_len)
        own, other = (measure(*window.aligned(each, part)) for each in (timing, folded))
        if own and other and other.gain > 0.9 * own.gain:
            tracker.timing = folded


def _judge(
    window: Window, tracker: ClockTracker, static_lag: float | None
) -> tuple[ClockTracker, bool] | None:
    frame, timing = window.frame, tracker.timing
    # An offset must show in both halves of the window: a slip or a phase step is in only one.
    heard = window.overlap(timing.offset)
    middle = len(heard) // 2
    first, last = (
        measure(*window.aligned(timing, part)) for part in (heard[:middle], heard[middle:])
    )
    if first is None or last is None:
        return None
    slides, turns = _matters(window, drift=timing.drift, carrier=timing.carrier)
    slides &= all(_confirms(half.drift, timing.drift) for half in (first, last))
    turns &= all(_confirms(half.carrier, timing.carrier) for half in (first, last))
    if not (slides or turns):
        return None

    # A target's Doppler comes with a slide, at most the one that its speed makes.
    speed = abs(timing.carrier) * frame.sample_rate_hz / frame.carrier_hz
    is_too_fast = speed * frame.wavelength_m * frame.carrier_hz / 2 > _MAX_TARGET_SPEED_MPS
    if is_too_fast or (slides and _slides_faster(timing, (first, last), 2 * speed)):
        return tracker, False
    if static_lag is not None:
        behind = timing.offset - static_lag
        if abs(behind) < 0.5 and abs(timing.carrier) * len(heard) < 1:
            return tracker, False  # It is the static return itself.
        if -0.5 < behind < frame.delay_bins - 1:
            return None  # No echo comes before the direct path.
    return (tracker, True) if _is_dominant(window, timing) else None


def _matters(window: Window, *, drift: float, carrier: float) -> tuple[bool, bool]:
    frame = window.frame
    carrier_bins = abs(carrier) * frame.doppler_bins * frame.slot_len
    return abs(drift) * len(window.tx) > _MIN_SLIDE_SAMPLES, carrier_bins > _MIN_CARRIER_BINS


def _confirms(residual: Estimate, value: float) -> bool:
    """Whether a part of the window, which leaves `residual`, shows much the same `value`."""
    own = Estimate(value + residual.value, residual.variance)
    return own.exceeds(_SIGNIFICANT) and abs(residual.value) < abs(value) / 2


def _slides_faster(timing: Timing, halves: tuple[Residual, Residual], limit: float) -> bool:
    doubt = _SIGNIFICANT * math.sqrt(max(half.drift.variance for half in halves))
    return abs(timing.drift) > limit + doubt


def _is_dominant(window: Window, timing: Timing) -> bool:
    """Whether the return outweighs all else, and is far over the noise that no echo explains."""
    from scipy import fft

    before, after = _SURVEY_LAGS
    part = window.around(timing, _SURVEY_LEN)
    if len(part) < 8 * before:
        return False
    rx = window.aligned(timing, part, margins=(0, 0))[1]
    sent = np.pad(window.tx, (after, before))[part.start : part.stop + after + before]
    echoes = np.lib.stride_tricks.sliding_window_view(sent, len(part))[::-1]

    # The radios' filters and the nearest clutter spread the return over some lags. The last is DC.
    near = np.vstack([echoes[: 2 * before + 1], np.ones(len(part))]).T
    gains = np.linalg.lstsq(near.conj().T @ near, near.conj().T @ rx, rcond=1e-9)[0]
    rest = (rx - near @ gains).astype(np.complex64)
    total, other = (_native.measure_level(each)[0] for each in (rx - rx.mean(), rest))
    if not total - other > _DOMINANT_SHARE * total:
        return False
    cells, own = (
        np.square(np.abs(fft.fft(echoes.conj() * each))) for each in (rest, echoes[before])
    )
    is_echo = cells > cells.mean() * (math.log(cells.size) + 3)
    # One echo of a signal that is not white fills several cells, as the signal itself does.
    cells_of_unit_energy = own[own > 0.01 * own.max()].sum() / math.sqrt(own.max())
    noise = other - float(cells[is_echo].sum() / cells_of_unit_energy)
    return bool(total - other > _DOMINANT_SNR * noise)
