"""gr-radar's OFDM receiver on the paper's grid, with no zero padding and no windows."""

import importlib.util
from functools import partial

import numpy as np
from gnuradio import blocks, fft, gr

from .chains import PAPER
from .signals import echoes, player
from .timing import Builder, Flowgraph, Rig

MAPS = "gr-radar, maps alone"
WITH_CFAR = "gr-radar with OS-CFAR"

_PREFIX_LEN = 2  # A slot: as many samples a frame as ours.
_BUFFERED_FRAMES = 16  # As our own blocks ask for.


def builders() -> dict[str, Builder]:
    """The peer's chains; none if it is not installed."""
    if not importlib.util.find_spec("gnuradio.radar"):
        return {}
    return {MAPS: partial(_chain, cfar=False), WITH_CFAR: partial(_chain, cfar=True)}


def _chain(frames: int, *, cfar: bool) -> Rig:
    from gnuradio import radar

    m, n = PAPER.delay_bins, PAPER.doppler_bins
    symbols, _ = echoes(PAPER)
    slots = np.fft.ifft(symbols) * np.sqrt(m)
    noise = np.random.default_rng(0).normal(size=(*slots.shape[:2], 2 * (m + _PREFIX_LEN)))
    received = np.pad(slots, ((0, 0), (0, 0), (_PREFIX_LEN, 0)), "wrap") + noise.view(complex)

    top = Flowgraph()
    frame_len = n * (m + _PREFIX_LEN)
    sent = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, m, n, "packet_len")
    divide = radar.ofdm_divide_vcvc(m, m, [], 0, "packet_len")
    front = [
        blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, frame_len, "packet_len"),
        radar.ofdm_cyclic_prefix_remover_cvc(m, _PREFIX_LEN, "packet_len"),
        fft.fft_vcc(m, True, [], False),
    ]
    back = [
        divide,
        fft.fft_vcc(m, True, [], False),
        radar.transpose_matrix_vcvc(m, n, "packet_len"),
        fft.fft_vcc(n, False, [], False),
        radar.transpose_matrix_vcvc(n, m, "packet_len"),
    ]
    for block in (sent, *front, *back):
        item_len = block.output_signature().sizeof_stream_item(0) // gr.sizeof_gr_complex
        block.set_min_output_buffer(0, _BUFFERED_FRAMES * frame_len // item_len)
    if cfar:
        sink = radar.os_cfar_2d_vc(m, [4, 4], [2, 2], 0.75, 12, "packet_len")
    else:
        sink = blocks.null_sink(gr.sizeof_gr_complex * m)
    top.connect(player(received, frames * frame_len), *front, (divide, 1))
    top.connect(player(symbols, vlen=m), sent, *back, sink)
    return Rig(top, lambda: int(sink.nitems_read(0) // n))
