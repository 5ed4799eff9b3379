"""The whole receiver as one block."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from .. import _native
from ..api.options import takes_options


class radar(gr.hier_block2):
    """Finds targets: the whole receiver, from clutter canceller to estimator, in one block.

    Inputs: the grids that were sent, and the received frames, aligned with them. With
    `positions_m`, the places of 2 to 8 antennas on a line, each antenna has its own input.
    Message ports: `reports`, `maps` and `slow_time` out; `command` in, for `pfa` and `map_view`.
    `transmitter_m` is the x and y of a bistatic radar's transmitter, for its targets' places.
    With `report_stream`, the estimator's tagged bytes are the block's output.
    `cfar` and `estimator` name those blocks' methods; the other keywords are theirs.
    Tags: it checks `otfs_stream` on all inputs, reads `otfs_frame`, `otfs_offset` and
    `otfs_clutter` from the first received frames, and passes none on.
    """

    @takes_options()
    def __init__(
        self,
        window: _native.Window,
        *,
        report_stream: bool = False,
        positions_m: Sequence[float] = (),
        transmitter_m: Sequence[float] = (),
        **options: Any,
    ) -> None:
        inputs, outputs = 1 + max(len(positions_m), 1), int(report_stream)
        super().__init__(
            "otfs_radar",
            gr.io_signature(inputs, inputs, gr.sizeof_gr_complex),
            gr.io_signature(outputs, outputs, outputs * gr.sizeof_char),
        )
        # One block runs all the stages' kernels, which is faster than a thread for each.
        self._receiver = _native.receiver(
            window, positions_m, transmitter_m=transmitter_m, **options
        )
        for port in range(inputs):
            self.connect((self, port), (self._receiver, port))
        if report_stream:
            self.connect(self._receiver, self)

        self.message_port_register_hier_in("command")
        self.msg_connect(self, "command", self._receiver, "command")
        for name in ("reports", "maps", "slow_time"):
            self.message_port_register_hier_out(name)
            self.msg_connect(self._receiver, name, self, name)

    def set_pfa(self, pfa: float) -> None:
        """Change the false alarm rate per cell, from the next map on."""
        self._receiver.set_pfa(pfa)

    def set_map_view(self, map_view: str) -> None:
        """Change the option `map_view`, from the next map on."""
        self._receiver.set_map_view(map_view)

    def frames_skipped(self) -> int:
        """Return how many frames gave no report for NaN or Inf, or for a gap in those joined."""
        return int(self._receiver.frames_skipped())
