"""Opens the software radio once for each case in a file, and prints what became of it.

A case is JSON: `radio` and `frame` are keywords, and `ends` those of `open_device`.
"""

import json
import sys
from pathlib import Path

from gnuradio import blocks, gr, otfs
from gnuradio.otfs.blocks.transceiver import silence_spare_channels
from gnuradio.otfs.config.radio import Radio
from gnuradio.otfs.radio.opening import open_device

LAB = {"delay_bins": 256, "carrier_hz": 5.8e9, "oversampling": 2}  # 20 MS/s at the device


def outcome(radio, frame=None, ends=None):
    try:
        device = open_device(Radio(**radio), otfs.Frame(**LAB | (frame or {})), **ends or {})
    except (ValueError, RuntimeError) as error:
        return f"{type(error).__name__}: {error}"
    top, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, 200_000)
    if device.sink:
        top.connect(blocks.null_source(gr.sizeof_gr_complex), head, device.sink)
        silence_spare_channels(top, device)
    else:
        sink = blocks.null_sink(gr.sizeof_gr_complex)
        top.connect(device.source, head, sink)
        for port in range(1, device.antennas):
            top.connect((device.source, port), (sink, port))
    top.run()
    return f"{device.describe()}; streamed {head.nitems_written(0)}"


cases = json.loads(Path(sys.argv[1]).read_text())
print(json.dumps({name: outcome(**case) for name, case in cases.items()}))
