"""The flowgraph behind `otfs calibrate`: sends a known signal and keeps what comes back."""

import threading
import time
from typing import NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr
from scipy import signal

from .. import Frame, grid_source, modulator
from ..blocks.burst_gate import burst_gate
from ..blocks.pulse import pulse_shaper
from ..radio import tags
from ..radio.device import Device
from ..radio.health import CLIPPING, NO_DIRECT_PATH, NO_SAMPLES, is_clipped
from ..radio.pulse import ReceiveFilter, Samples
from ..radio.response import Response, measure_response
from ..radio.uhd_device import UhdDevice
from ..sync.latency import find_latency, search_len

_SILENCE_S = 3.0
_EVENT_DELAY_S = 0.25  # gr-uhd passes an event on within this time.
_SKEW_S = 0.25  # Streams without timestamps start at most this far apart.
_SKEW_PROBE_LEN = 1 << 14
_KEPT_LATENCY = 64  # Samples of the skew that are left for the fine search.


class Sounding(NamedTuple):
    """What one start of the radio showed."""

    latency_samples: float
    response: Response


def sound(device: Device) -> Sounding:
    """Measure at the device's rates. Raises RuntimeError if the result would be unsound."""
    frame = device.frame
    # Any random signal will do, and a short frame keeps the search short.
    probe = Frame(
        subcarrier_spacing_hz=frame.sample_rate_hz / Frame().delay_bins,
        oversampling=frame.oversampling,
    )
    count = search_len(probe) * probe.oversampling
    skew = 0 if device.has_timestamps else round(_SKEW_S * probe.device_rate_hz)
    tx, rx = _exchange(device, probe, sent_len=count + 2 * skew, received_len=count + skew)
    rx = rx[skew:]
    if is_clipped(np.abs(rx.view(np.float32)).max()):
        raise RuntimeError(CLIPPING)
    first = _first_heard(tx, rx, max_index=2 * skew) if skew else 0
    tx = tx[first : first + count]
    matched = ReceiveFilter(probe)
    try:
        latency = find_latency(probe, *(matched(np.pad(each, matched.reach)) for each in (tx, rx)))
    except ValueError:
        raise RuntimeError(NO_DIRECT_PATH) from None
    response = measure_response(probe, tx=tx, rx=rx, latency_samples=latency)
    return Sounding(latency + (skew - first) / probe.oversampling, response)


def _first_heard(tx: Samples, rx: Samples, *, max_index: int) -> int:
    """The index in `tx` of a sample that arrives just after the start of `rx`."""
    part = rx[_KEPT_LATENCY:][:_SKEW_PROBE_LEN]
    matches = signal.oaconvolve(tx[: max_index + len(part)], part[::-1].conj(), mode="valid")
    return int(np.abs(matches).argmax()) // _KEPT_LATENCY * _KEPT_LATENCY + _KEPT_LATENCY


def _exchange(
    device: Device, probe: Frame, *, sent_len: int, received_len: int
) -> tuple[Samples, Samples]:
    top, events = gr.top_block("sounding"), blocks.message_debug()
    shaper = pulse_shaper(probe, backoff_db=device.settings.backoff_db)
    gate = burst_gate(device) if isinstance(device, UhdDevice) else None
    top.connect(grid_source(probe), modulator(probe), *filter(None, [gate]), shaper, device.sink)
    if gate:
        top.msg_connect(device.sink, "async_msgs", events, "store")
    # With room for the whole measurement, a busy host cannot make the receiver overflow.
    device.source.set_min_output_buffer(0, 2 * received_len)
    sent, received = _Capture(sent_len), _Capture(received_len)
    top.connect(shaper, sent)
    top.connect(device.source, received)

    top.start()
    try:
        for capture in (received, sent):
            capture.wait_until_full(first_s=device.settings.start_margin_s + _SILENCE_S)
        time.sleep(_EVENT_DELAY_S if gate else 0)
    finally:
        top.stop()
        top.wait()
    if received.has_gap:
        raise RuntimeError("the receiver overflowed during the measurement: lower the rate")
    for index in range(events.num_messages()):
        fault, when = tags.read_transmit_event(events.get_message(index))
        at_s = gate.schedule.elapsed_s(when) if gate and gate.schedule and when else 0
        if fault and at_s < received_len / probe.device_rate_hz:
            raise RuntimeError(
                "the transmitter missed samples during the measurement: raise the start margin, "
                "or lower the rate"
            )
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
        # Both drivers tag their first sample, and the first after each overflow.
        stamps = self.get_tags_in_window(0, 0, len(wanted), pmt.intern("rx_rate"))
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
