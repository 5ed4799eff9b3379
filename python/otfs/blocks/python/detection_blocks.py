"""The correlator and the CFAR detector."""

from typing import Any

import pmt

from ... import Window, _native, reference
from ..._native import streams
from ...api.options import DEFAULTS, options_for, takes_options
from ...reference.common import Array
from .common import FrameBlock, accept_commands


class correlator(FrameBlock):
    """The grids sent and the grids received in, delay-Doppler maps out.

    Tags travel as FrameBlock says, and `otfs_stream` is checked and written anew.
    """

    def __init__(self, window: Window) -> None:
        grid_len = window.frame.grid_len
        super().__init__("otfs_python_correlator", [grid_len, grid_len], window.rows * window.cols)
        grids = streams.grids(window.frame)
        self._declare_streams([grids, grids | streams.scale(window.frame)], [streams.maps(window)])
        self._window = window

    def process(self, *frames: Array) -> Array:
        tx, rx = (reference.modulate(self._window.frame, grid) for grid in frames)
        return reference.correlate(self._window, tx, rx)


class cfar(FrameBlock):
    """Maps in, the same maps out, each tagged `otfs_detections`.

    Tags travel as FrameBlock says, and `otfs_stream` is checked and written anew.
    """

    @takes_options("cfar")
    def __init__(self, window: Window, **options: Any) -> None:
        self._checker = _native.cfar(window, **options)
        pfa = options.pop("pfa", DEFAULTS.pfa)
        self._options = options_for(reference.detect, options)
        map_len = window.rows * window.cols
        super().__init__("otfs_python_cfar", [map_len], map_len)
        self._declare_streams([streams.maps(window)], [streams.maps(window)])
        self._window, self._pfa = window, pfa
        accept_commands(self, {"pfa": self.set_pfa})

    def set_pfa(self, pfa: float) -> None:
        """Sets the false alarm probability of a cell, from the next map on."""
        self._checker.set_pfa(pfa)
        self._pfa = pfa

    def process(self, *frames: Array) -> Array:
        (cells,), pfa = frames, self._pfa
        peaks = reference.detect(self._window, cells, pfa=pfa, **self._options)
        places = [row * self._window.cols + col for row, col, _ in peaks]
        found = pmt.to_pmt({"pfa": float(pfa)})
        found = pmt.dict_add(found, pmt.intern("cells"), pmt.init_s32vector(len(peaks), places))
        noise = pmt.init_f32vector(len(peaks), [power for _, _, power in peaks])
        self.tag_frame("otfs_detections", pmt.dict_add(found, pmt.intern("noise"), noise))
        return cells
