"""The flowgraph behind `otfs calibrate`: sends a known signal and keeps what comes back."""

import time
from typing import NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr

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
    stores = [blocks.vector_sink_c(1, count) for _ in range(2)]
    for source, store in zip((shaper, usrp.source), stores, strict=True):
        top.connect(source, blocks.head(gr.sizeof_gr_complex, count), store)

    start_together(source=usrp.source, sink=usrp.sink, margin_s=radio.start_margin_s)
    top.start()
    try:
        stored, deadline_s = 0, time.monotonic() + radio.start_margin_s + _SILENCE_S
        while (now_stored := min(store.nitems_read(0) for store in stores)) < count:
            if now_stored > stored:
                stored, deadline_s = now_stored, time.monotonic() + _SILENCE_S
            if time.monotonic() > deadline_s:
                raise RuntimeError(NO_SAMPLES)
            time.sleep(0.01)
    finally:
        top.stop()
        top.wait()
    if any(pmt.eq(tag.key, pmt.intern("rx_time")) and tag.offset for tag in stores[1].tags()):
        raise RuntimeError("the receiver overflowed during the measurement: lower the rate")
    tx, rx = (np.array(store.data(), np.complex64) for store in stores)
    return tx, rx
