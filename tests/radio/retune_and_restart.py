"""Runs a radar on gr-uhd's blocks, retunes it, restarts it, and prints what each phase saw."""

import json
import sys
import time

import pmt
from gnuradio import blocks, gr, otfs, uhd

REPORTS = 20
frame = otfs.Frame(delay_bins=64, doppler_bins=32, subcarrier_spacing_hz=7812.5, carrier_hz=5.8e9)
source = uhd.usrp_source(sys.argv[1], uhd.stream_args("fc32"))
sink = uhd.usrp_sink(sys.argv[1], uhd.stream_args("fc32"), "")
for block in (source, sink):
    block.set_samp_rate(frame.device_rate_hz)
    block.set_center_freq(frame.carrier_hz)
    block.set_gain(0)

top, store = gr.top_block(), blocks.message_debug()
grids, aligner = otfs.grid_source(frame), otfs.aligner(frame)
radar = otfs.radar(otfs.Window(frame), clutter_bins=4, pulse_error_db=-20)
top.connect(grids, otfs.modulator(frame), otfs.pulse_shaper(frame), sink)
top.connect(grids, (aligner, 0), (radar, 0))
top.connect(source, (aligner, 1), (radar, 1))
top.msg_connect(radar, "reports", store, "store")
phases = []


def wait_until(condition):
    deadline_s = time.monotonic() + 80
    while not condition():
        if time.monotonic() > deadline_s:
            top.stop()
            sys.exit(f"timed out: {aligner.status()}")
        time.sleep(0.01)


def watch(previous_offset):
    """Wait for a new offset, and for some reports after it."""
    wait_until(
        lambda: abs((aligner.status()["offset_samples"] or previous_offset) - previous_offset) >= 1
    )
    enough = store.num_messages() + REPORTS
    wait_until(lambda: store.num_messages() >= enough)
    phases.append(aligner.status())
    return phases[-1]["offset_samples"]


otfs.start_together(source=source, sink=sink, aligner=aligner)
top.start()
offset = watch(0)
for block in (sink, source):
    block.set_center_freq(frame.carrier_hz + 1e6)
offset = watch(offset)
top.stop()
top.wait()
otfs.start_together(source=source, sink=sink, aligner=aligner)
top.start()
watch(offset)
top.stop()
top.wait()
reports = [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
print(json.dumps({"phases": phases, "reports": reports}))
