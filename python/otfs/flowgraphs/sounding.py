"""The flowgraph behind `otfs calibrate`: sends a known signal and keeps what comes back."""

import threading
from typing import NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from .. import Frame, grid_source, modulator
from ..blocks.pulse import pulse_shaper
from ..config.radio import Radio
from ..radio.device import Usrp, start_together
from ..radio.health import CLIPPING, NO_DIRECT_PATH, NO_SAMPLES, is_clipped
from ..radio.pulse import ReceiveFilter, Samples
from ..radio.response import Response, measure_response
from ..sync.latency import find_latency, search_len

_SILENCE_S = 3.0


class Sounding(NamedTuple):
    """What one start of the radio showed."""

    latency_samples: float
    response: Response


def sound(usrp: Usrp, radio: Radio, frame: Frame) -> Sounding:
    """Measure at the rates of `frame`. Raises RuntimeError if the result would be unsound."""
    # Any random signal will do, and a short frame keeps the search short.
    probe = Frame(
        subcarrier_spacing_hz=frame.sample_rate_hz / Frame().delay_bins,
        oversampling=frame.oversampling,
    )
    tx, rx = _exchange(usrp, radio, probe)
    if is_clipped(np.abs(rx.view(np.float32)).max()):
        raise RuntimeError(CLIPPING)
    matched = ReceiveFilter(probe)
    try:
        latency = find_latency(probe, *(matched(np.pad(each, matched.reach)) for each in (tx, rx)))
    except ValueError:
        raise RuntimeError(NO_DIRECT_PATH) from None
    return Sounding(latency, measure_response(probe, tx=tx, rx=rx, latency_samples=latency))


def _exchange(usrp: Usrp, radio: Radio, probe: Frame) -> tuple[Samples, Samples]:
    count = search_len(probe) * probe.oversampling
    top = gr.top_block("sounding")
    shaper = pulse_shaper(probe, backoff_db=radio.backoff_db)
    top.connect(grid_source(probe), modulator(probe), shaper, usrp.sink)
    # With room for the whole measurement, a busy host cannot make the receiver overflow.
    usrp.source.set_min_output_buffer(0, 2 * count)
    sent, received = _Capture(count), _Capture(count)
    top.connect(shaper, sent)
    top.connect(usrp.source, received)

    start_together(source=usrp.source, sink=usrp.sink, margin_s=radio.start_margin_s)
    top.start()
    try:
        for capture in (received, sent):
            capture.wait_until_full(first_s=radio.start_margin_s + _SILENCE_S)
    finally:
        top.stop()
        top.wait()
    if received.has_gap:
        raise RuntimeError("the receiver overflowed during the measurement: lower the rate")
    return sent.samples, received.samples


class _Capture(gr.sync_block):
    """Keeps a stream's first `count` samples, and discards the rest."""

    def __init__(self, count: int) -> None:
        super().__init__("otfs_capture", [np.complex64], None)
        self.samples = np.zeros(count, np.complex64)
        self.has_gap = False
        self._stored = 0
        self._progress = threading.Condition()

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        wanted = input_items[0][: len(self.samples) - self._stored]
        self.samples[self._stored :][: len(wanted)] = wanted
        # A radio stamps its first sample, and the first after each overflow.
        stamps = self.get_tags_in_window(0, 0, len(wanted), pmt.intern("rx_time"))
        self.has_gap |= any(tag.offset for tag in stamps)
        with self._progress:
            self._stored += len(wanted)
            self._progress.notify()
        return len(input_items[0])

    def wait_until_full(self, *, first_s: float) -> None:
        """Raises RuntimeError if no sample comes within `first_s`, or they stop coming."""
        with self._progress:
            while self._stored < len(self.samples):
                if not self._progress.wait(_SILENCE_S if self._stored else first_s):
                    raise RuntimeError(NO_SAMPLES)
