"""Whether an array of received samples is at the frame's rate or at the device's."""

import math
from typing import NamedTuple

import numpy as np

from .. import _native
from .._native import Frame, Window
from ..radio.pulse import ReceiveFilter, Samples
from ..sync.alignment import Alignment, Offset, Stretch
from ..sync.streams import FrameReader, SampleQueue, SampleQueues

_PROBE_FRAMES = 8
_FALSE_ECHO_CHANCE = 1e-6
_LENGTH_TOLERANCE = 4 / 3  # Under √2, so that no length fits two rates.


class Reading(NamedTuple):
    """Whole arrays, aligned as if the samples were oversampled by `factor`."""

    factor: int
    alignment: Alignment
    stretches: list[Stretch]


def oversampling_at(frame: Frame, sample_rate_hz: float) -> int:
    """1 for the frame's rate, and `frame.oversampling` for the device's."""
    for factor in (1, frame.oversampling):
        if math.isclose(sample_rate_hz, factor * frame.sample_rate_hz, rel_tol=1e-5):
            return int(factor)
    raise ValueError(
        f"sample_rate_hz must be frame.sample_rate_hz ({frame.sample_rate_hz:,.0f}) or "
        f"frame.device_rate_hz ({frame.device_rate_hz:,.0f}), not {sample_rate_hz:,.0f}"
    )


def received_reader(frame: Frame, samples: SampleQueues, factor: int) -> FrameReader:
    """Samples at the device rate go through the matched filter."""
    return FrameReader(frame, samples, ReceiveFilter(frame) if factor > 1 else None)


def read_at(frame: Frame, tx: Samples, rx: Samples, offset: Offset, *, factor: int) -> Reading:
    """Align `rx` at a known rate."""
    sent = FrameReader(frame, SampleQueue(tx))
    received = received_reader(frame, SampleQueues(rx), factor)
    alignment = Alignment(frame, sent, received, offset_samples=offset)
    return Reading(factor, alignment, list(alignment.stretches()))


def read_at_likeliest(
    window: Window, tx: Samples, rx: Samples, offset: Offset
) -> tuple[Reading, str]:
    """Align `rx` at the rate that shows an echo of `tx`, or else by its length.

    Also returns a remark if the rate is in doubt.
    """
    frame, count = window.frame, rx.shape[-1]
    latency = 0.0 if isinstance(offset, str) else offset

    def misfit(factor: int) -> float:
        """The ratio of the two durations, 1 or more. `rx` may or may not allow for the latency."""
        ratios = (max(count / factor - lead, 1) / len(tx) for lead in (0, latency))
        return min(max(ratio, 1 / ratio) for ratio in ratios)

    factors = sorted({1, frame.oversampling}, key=misfit)
    fits = misfit(factors[0]) <= _LENGTH_TOLERANCE
    if factors == [1] and (fits or count < len(tx)):
        return read_at(frame, tx, rx, offset, factor=1), ""

    readings, echoes = [], []
    for factor in factors:
        readings.append(reading := read_at(frame, tx, rx, offset, factor=factor))
        echoes.append(_echo_strength(window, reading))
        if fits and echoes[0] > 1:
            break
    reading = readings[echoes.index(max(echoes))]
    if max(echoes) > 1:
        return reading, ""
    # With no clear echo, the device rate needs both the length and the stronger peak on its side.
    if not (fits and reading is readings[0] and reading.stretches):
        reading = readings[factors.index(1)]
    if fits and factors[0] == 1:
        return reading, ""
    advice = (
        "if they are oversampled, set the frame's oversampling"
        if frame.oversampling == 1
        else "give sample_rate_hz as frame.sample_rate_hz or frame.device_rate_hz"
    )
    rate_hz = reading.factor * frame.sample_rate_hz
    return reading, (
        f"no echo confirms the rate of the samples, of which there are {count / len(tx):.3g} for "
        f"each one sent, so it is taken as {rate_hz:,.0f} Hz: {advice}"
    )


def _echo_strength(window: Window, reading: Reading) -> float:
    """The highest map cell of a few frames, over the level that noise alone hardly ever passes."""
    frame_len, correlator = window.frame.frame_len, _native.Correlator(window)
    sent, received = reading.alignment.sent, reading.alignment.received
    cells = window.rows * window.cols * _PROBE_FRAMES * received.antennas
    threshold = math.log(cells / _FALSE_ECHO_CHANCE)
    buffers = sent.empty(frame_len), received.empty(frame_len)
    strongest = 0.0
    for stretch in reading.stretches[:: len(reading.stretches) // _PROBE_FRAMES + 1]:
        last = stretch.frames - 1
        for index in np.linspace(last, 0, min(stretch.frames, _PROBE_FRAMES), dtype=int).tolist():
            tx = sent.read(stretch.tx_start + index * frame_len, buffers[0])
            rx_start = stretch.rx_start + index * frame_len
            tx_energy = _native.measure_level(tx)[0]
            for rx in np.atleast_2d(received.read(rx_start, buffers[1], stretch.correction)):
                rx_energy = _native.measure_level(rx)[0]
                if 0 < tx_energy * rx_energy < math.inf:
                    # A cell of noise has a mean power of the received power over the sent energy.
                    peak = float(np.abs(correlator.correlate(tx, rx)).max()) ** 2
                    strongest = max(strongest, peak * tx_energy * frame_len / rx_energy / threshold)
            if strongest > 1:
                return strongest
    return strongest
