"""The whole receiver as one block."""

from typing import Any

from gnuradio import gr

from .. import _native
from ..api.options import takes_options


class radar(gr.hier_block2):
    """Finds targets: the whole receiver, from clutter canceller to estimator, in one block.

    Inputs: the grids that were sent, and the received frames, aligned with them.
    Message ports: `reports`, `maps` and `slow_time` out, and the CFAR's `command` in.
    With `report_stream`, the estimator's tagged bytes are the block's output.
    `cfar` and `estimator` name those blocks' methods; the other keywords are theirs.
    Tags: it checks `otfs_stream` on both inputs, reads `otfs_frame`, `otfs_offset` and
    `otfs_clutter` from the received frames, and passes none on.
    """

    @takes_options()
    def __init__(
        self, window: _native.Window, *, report_stream: bool = False, **options: Any
    ) -> None:
        outputs = int(report_stream)
        super().__init__(
            "otfs_radar",
            gr.io_signature(2, 2, gr.sizeof_gr_complex),
            gr.io_signature(outputs, outputs, outputs * gr.sizeof_char),
        )
        # One block runs all the stages' kernels, which is faster than a thread for each.
        self._receiver = _native.receiver(window, **options)
        for port in range(2):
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

    def frames_skipped(self) -> int:
        """Return how many frames gave no report because they held NaN or Inf."""
        return int(self._receiver.frames_skipped())
