"""GNU Radio's own OFDM link, on arrays: 64 carriers, a prefix of 16, QPSK, a CRC and no code."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr

from ..radio.pulse import Samples

SYNC_THRESHOLD = 0.7  # The stock 0.9 misses most packets under 13 dB.
_LENGTH_KEY = "packet_length"
_SILENCE_SAMPLES = 2000  # At each end, since the receiver holds back its last symbols.
_GAP_SAMPLES = 400  # Of packets sent back to back, it misses one in seven at any SNR.
# The stock buffers hold no packet of 1,000 bytes, and a damaged header may announce 4,095.
_BUFFER_ITEMS = 1 << 15


class _Adjusted:
    """The stock blocks keep their parts to themselves, so these are set as they are connected."""

    def connect(self, *points: Any) -> None:
        for block in (point[0] if isinstance(point, tuple) else point for point in points):
            if isinstance(block, digital.ofdm_sync_sc_cfb):
                block.set_threshold(SYNC_THRESHOLD)
            elif isinstance(block, gr.gr_python.block):
                block.set_min_output_buffer(_BUFFER_ITEMS)
        super().connect(*points)  # type: ignore[misc]


class _Sender(_Adjusted, digital.ofdm_tx):
    pass


class _Receiver(_Adjusted, digital.ofdm_rx):
    pass


def transmit(packets: Sequence[bytes]) -> Samples:
    """Packets of one size, each at a mean power of 1 and with silence after it."""
    gr.logging().set_default_level(gr.log_levels.err)
    top = gr.top_block()
    source = blocks.vector_source_b(list(b"".join(packets)))
    tagger = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, len(packets[0]), _LENGTH_KEY)
    sender = _Sender(packet_length_tag_key=_LENGTH_KEY, bps_payload=2)
    sink = blocks.vector_sink_c()
    top.connect(source, tagger, sender, sink)
    top.run()
    samples = np.array(sink.data(), np.complex64)
    bursts = samples.reshape(len(packets), -1) / np.sqrt(np.mean(np.abs(samples) ** 2))
    return np.pad(np.pad(bursts, ((0, 0), (0, _GAP_SAMPLES))).ravel(), _SILENCE_SAMPLES)


def receive(samples: Samples, packet_bytes: int) -> list[bytes]:
    """The packets that passed their CRC."""
    gr.logging().set_default_level(gr.log_levels.err)  # Each bad header would print a line.
    receiver = _Receiver(packet_length_tag_key=_LENGTH_KEY, bps_payload=2)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    source = blocks.vector_source_c(samples.tolist())
    top.connect(source, receiver, sink)
    top.run()
    data = bytes(sink.data())
    starts = sorted({tag.offset for tag in sink.tags() if str(tag.key) == _LENGTH_KEY})
    return [data[start : start + packet_bytes] for start in starts]
