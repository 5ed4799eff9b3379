"""Lays flowgraphs out as GNU Radio Companion does, which needs a display.

Usage: measure_canvas.py FILE.grc... Prints, as JSON, each block's left, top, right and bottom.
"""

import json
import sys
from pathlib import Path

import gi

gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")

from gi.repository import Gtk  # noqa: E402
from gnuradio import gr  # noqa: E402
from gnuradio.grc.gui.canvas import flowgraph  # noqa: E402
from gnuradio.grc.gui.Platform import Platform  # noqa: E402


def canvases(paths):
    platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
    platform.build_library()
    application = Gtk.Application()  # A canvas looks for the main window in it.
    application.set_default()
    flowgraph._ContextMenu = lambda main_window: None  # There is none to attach it to.
    for name, action in vars(flowgraph.Actions).items():
        if name.startswith("TOGGLE_"):  # The View menu as a new user finds it.
            action.set_active(bool(action.default))
    for path in paths:
        canvas = platform.make_flow_graph(path)
        canvas.update()
        yield Path(path).stem, canvas


if __name__ == "__main__":
    boxes = {
        name: {block.name: block.get_extents() for block in canvas.blocks}
        for name, canvas in canvases(sys.argv[1:])
    }
    print(json.dumps(boxes))
