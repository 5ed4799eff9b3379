"""Runs a compiled flowgraph through its own main(), with a tap on its reports.

Usage: drive_flowgraph.py PROGRAM BLOCK. Prints every tenth report that BLOCK sends, and reads
lines of "VARIABLE VALUE", which do what a slider does.
"""

import json
import runpy
import sys
import threading
from pathlib import Path

import pmt
from gnuradio import gr
from gnuradio.otfs import _native


class Tap(gr.basic_block):
    def __init__(self):
        super().__init__("tap", None, None)
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.show)

    def show(self, message):
        text = _native.to_json(message)
        if json.loads(text)["frame"] % 10 == 0:
            print(text, flush=True)


def obey(flowgraph):
    for line in sys.stdin:
        name, value = line.split()
        getattr(flowgraph, f"set_{name}")(float(value))


def build(**parameters):
    flowgraph = module[program.stem](**parameters)
    flowgraph.tap = Tap()
    flowgraph.msg_connect(getattr(flowgraph, block), "reports", flowgraph.tap, "in")
    threading.Thread(target=obey, args=[flowgraph], daemon=True).start()
    return flowgraph


program, block = Path(sys.argv.pop(1)), sys.argv.pop(1)
module = runpy.run_path(str(program))
module["main"](top_block_cls=build)
