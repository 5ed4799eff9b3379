"""The five blocks in Python, on the NumPy reference: copy one and change its algorithm.

Each has the arguments, ports, tags, setters and messages of the C++ block of the same name, and
checks its arguments by making that block. Drop that line from a copy that takes new values.
"""

from ...api.checks import check_exports
from .channel_block import channel
from .common import FrameBlock
from .detection_blocks import cfar, correlator
from .estimator_block import estimator
from .modem_blocks import demodulator, modulator

__all__ = ["FrameBlock", "cfar", "channel", "correlator", "demodulator", "estimator", "modulator"]
check_exports(globals())
