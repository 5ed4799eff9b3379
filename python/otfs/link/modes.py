"""What a frame's header can announce, in the order of its codes."""

from typing import Literal, get_args

Constellation = Literal["bpsk", "qpsk", "qam16", "qam64"]
CodeRate = Literal["1/2", "2/3", "3/4"]

CONSTELLATIONS: tuple[Constellation, ...] = get_args(Constellation)
CODE_RATES: tuple[CodeRate, ...] = get_args(CodeRate)
FRAME_NUMBERS = 2**32
