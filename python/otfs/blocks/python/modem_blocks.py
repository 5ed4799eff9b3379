"""The modulator and the demodulator."""

from ... import Frame, reference
from ..._native import streams
from ...reference.common import Array
from .common import FrameBlock


class modulator(FrameBlock):
    """Grids in, frames of samples out.

    Tags travel as FrameBlock says, and `otfs_stream` is checked and written anew.
    """

    def __init__(self, frame: Frame) -> None:
        super().__init__("otfs_python_modulator", [frame.grid_len], frame.frame_len)
        self._declare_streams([streams.grids(frame)], [streams.samples(frame)])
        self._frame = frame

    def process(self, *frames: Array) -> Array:
        return reference.modulate(self._frame, *frames)


class demodulator(FrameBlock):
    """Aligned frames of samples in, grids out.

    Tags travel as FrameBlock says, and `otfs_stream` is checked and written anew.
    """

    def __init__(self, frame: Frame) -> None:
        super().__init__("otfs_python_demodulator", [frame.frame_len], frame.grid_len)
        self._declare_streams([streams.samples(frame)], [streams.grids(frame) | streams.received])
        self._frame = frame

    def process(self, *frames: Array) -> Array:
        return reference.demodulate(self._frame, *frames)
