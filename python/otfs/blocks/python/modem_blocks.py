"""The modulator and the demodulator."""

from ... import Frame, reference
from ...reference.common import Array
from .common import FrameBlock


class modulator(FrameBlock):
    """Grids in, frames of samples out."""

    def __init__(self, frame: Frame) -> None:
        super().__init__("otfs_python_modulator", [frame.grid_len], frame.frame_len)
        self._frame = frame

    def process(self, *frames: Array) -> Array:
        return reference.modulate(self._frame, *frames)


class demodulator(FrameBlock):
    """Aligned frames of samples in, grids out."""

    def __init__(self, frame: Frame) -> None:
        super().__init__("otfs_python_demodulator", [frame.frame_len], frame.grid_len)
        self._frame = frame

    def process(self, *frames: Array) -> Array:
        return reference.demodulate(self._frame, *frames)
