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
from ..blocks.transceiver import silence_spare_channels
from ..radio import tags
from ..radio.device import Device
from ..radio.health import CLIPPING, NO_DIRECT_PATH, NO_SAMPLES, is_clipped
from ..radio.pulse import ReceiveFilter, Samples
from ..radio.response import Response, measure_response
from ..radio.uhd_device import UhdDevice
from ..recording.array_sounding import MAX_SOUNDING_LEN
from ..recording.pairing import Pairing
from ..sync.alignment import Alignment
from ..sync.latency import find_latency, search_len
from ..sync.streams import FrameReader, SampleQueues

_SILENCE_S = 3.0
_EVENT_DELAY_S = 0.25  # gr-uhd passes an event on within this time.
_SKEW_S = 0.25  # Streams without timestamps start at most this far apart.
_SKEW_PROBE_LEN = 1 << 14
_KEPT_LATENCY = 64  # Samples of the skew that are left for the fine search.


class Sounding(NamedTuple):
    """What one start of the radio showed."""

    latency_samples: float
    response: Response  # Like the latency, that of the first antenna.
    probe: Frame
    pairing: Pairing  # All that was sent and received, in frames of `probe`.


def sound(device: Device, *, duration_s: float = 0.0) -> Sounding:
    """Measure at the device's rates, for at least about `duration_s`.

    Raises RuntimeError if the result would be unsound.
    """
    frame = device.frame
    # Any random signal will do, and a short frame keeps the search short.
    probe = Frame(
        subcarrier_spacing_hz=frame.sample_rate_hz / Frame().delay_bins,
        carrier_hz=frame.carrier_hz,
        oversampling=frame.oversampling,
    )
    wanted = min(round(duration_s * probe.sample_rate_hz), MAX_SOUNDING_LEN)
    count = max(search_len(probe), wanted) * probe.oversampling
    skew = 0 if device.has_timestamps else round(_SKEW_S * probe.device_rate_hz)
    tx, rows = _exchange(device, probe, sent_len=count + 2 * skew, received_len=count + skew)
    rows = rows[:, skew:]
    if any(is_clipped(np.abs(row.view(np.float32)).max()) for row in rows):
        raise RuntimeError(CLIPPING)
    first = _first_heard(tx, rows[0], max_index=2 * skew) if skew else 0
    tx = tx[first : first + count]
    sent, received = (
        FrameReader(probe, SampleQueues(each), ReceiveFilter(probe)) for each in (tx, rows)
    )
    searched = (
        each.channel(0).read(0, np.empty(search_len(probe), np.complex64))
        for each in (sent, received)
    )
    try:
        latency = find_latency(probe, *searched)
    except ValueError:
        raise RuntimeError("antenna 0 has " * (len(rows) > 1) + NO_DIRECT_PATH) from None
    length = search_len(probe) * probe.oversampling
    response = measure_response(probe, tx=tx[:length], rx=rows[0, :length], latency_samples=latency)
    stretches = list(Alignment(probe, sent, received, offset_samples=latency).stretches())
    pairing = Pairing(sent, received, stretches)
    return Sounding(latency + (skew - first) / probe.oversampling, response, probe, pairing)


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
    silence_spare_channels(top, device)
    sent, received = _Capture(sent_len), [_Capture(received_len) for _ in range(device.antennas)]
    top.connect(shaper, sent)
    for port, capture in enumerate(received):
        # With room for the whole measurement, a busy host cannot make the receiver overflow.
        device.source.set_min_output_buffer(port, 2 * received_len)
        top.connect((device.source, port), capture)

    top.start()
    try:
        for capture in (*received, sent):
            capture.wait_until_full(first_s=device.settings.start_margin_s + _SILENCE_S)
        time.sleep(_EVENT_DELAY_S if gate else 0)
    finally:
        top.stop()
        top.wait()
    if any(each.has_gap for each in received):
        raise RuntimeError("the receiver overflowed during the measurement: lower the rate")
    for index in range(events.num_messages()):
        fault, when = tags.read_transmit_event(events.get_message(index))
        at_s = gate.schedule.elapsed_s(when) if gate and gate.schedule and when else 0
        if fault and at_s < received_len / probe.device_rate_hz:
            raise RuntimeError(
                "the transmitter missed samples during the measurement: raise the start margin, "
                "or lower the rate"
            )
    return sent.samples, np.array([each.samples for each in received])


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
