"""The short NumPy twin of each C++ kernel, written to be read, copied and changed.

`tx` and `rx` are one frame of samples each, prefixes included; positions are in bins.
docs/signal-model.md has the maths.
"""

from ..api.checks import check_exports
from .cfar import cfar_threshold, detect
from .channel import Scene, air_channel, ideal_channel
from .clutter import cancel_clutter
from .common import Estimate, Path
from .correlator import correlate
from .grids import make_grid
from .modem import demodulate, modulate
from .peaks import read_peaks
from .refined import refine
from .report import make_report

__all__ = [
    "Estimate",
    "Path",
    "Scene",
    "air_channel",
    "cancel_clutter",
    "cfar_threshold",
    "correlate",
    "demodulate",
    "detect",
    "ideal_channel",
    "make_grid",
    "make_report",
    "modulate",
    "read_peaks",
    "refine",
]
check_exports(globals())
