"""The whole receiver as one block."""

from gnuradio import gr

from .. import _native


class radar(gr.hier_block2):
    """Finds targets: clutter canceller, demodulator, correlator, CFAR and estimator in one.

    Inputs: the grids that were sent, and the received frames, aligned with them.
    Message ports: `reports` and `maps` out, and the CFAR's `command` in.
    With `report_stream`, the estimator's tagged bytes are the block's output.
    `cfar` and `estimator` name those blocks' methods; the other keywords are theirs.
    """

    def __init__(
        self,
        window: _native.Window,
        *,
        pfa: float = 1e-6,
        cfar: str = "ca",
        guard_cells: int = 2,
        training_cells: int = 4,
        estimator: str = "refined",
        max_targets: int = 32,
        channel: str = "auto",
        pulse_error_db: float | None = None,
        clutter_bins: int = 0,
        report_stream: bool = False,
    ) -> None:
        outputs = int(report_stream)
        super().__init__(
            "otfs_radar",
            gr.io_signature(2, 2, gr.sizeof_gr_complex),
            gr.io_signature(outputs, outputs, outputs * gr.sizeof_char),
        )
        demodulator = _native.demodulator(window.frame)
        correlator = _native.correlator(window)
        self._cfar = _native.cfar(
            window, pfa=pfa, method=cfar, guard_cells=guard_cells, training_cells=training_cells
        )
        self._estimator = _native.estimator(
            window,
            method=estimator,
            max_targets=max_targets,
            channel=channel,
            pulse_error_db=pulse_error_db,
        )

        sent, received = (self, 0), (self, 1)
        if clutter_bins:
            canceller = _native.clutter_canceller(window.frame, clutter_bins=clutter_bins)
            self.connect(sent, (canceller, 0))
            self.connect(received, (canceller, 1))
            received = (canceller, 0)
        self.connect(sent, (correlator, 0))
        self.connect(received, demodulator, (correlator, 1))
        self.connect(correlator, self._cfar, self._estimator)
        if estimator == "refined":
            self.connect(sent, (self._estimator, 1))
            self.connect(demodulator, (self._estimator, 2))
        if report_stream:
            self.connect(self._estimator, self)

        self.message_port_register_hier_in("command")
        self.msg_connect(self, "command", self._cfar, "command")
        for port in ("reports", "maps"):
            self.message_port_register_hier_out(port)
            self.msg_connect(self._estimator, port, self, port)

    def set_pfa(self, pfa: float) -> None:
        """Change the false alarm rate per cell, from the next map on."""
        self._cfar.set_pfa(pfa)

    def frames_skipped(self) -> int:
        """Return how many frames gave no report because they held NaN or Inf."""
        return int(self._estimator.frames_skipped())
