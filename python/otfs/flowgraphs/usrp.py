"""The flowgraph behind `otfs usrp`."""

from typing import Any, Literal

from .. import grid_source
from ..blocks.transceiver import transceiver
from ..config import Config
from ..radio.health import NO_SAMPLES
from ..radio.opening import Radio
from ..recording.tape import Tape
from .radar import RadarFlowgraph


class RadioRadar(RadarFlowgraph):
    """Transmits, and looks at `frames` frames, or with 0 no end of them. Reports reach `sink`.

    source: a block that gives the grids, which are otherwise random.
    """

    def __init__(
        self,
        config: Config,
        radio: Radio,
        *,
        offset_samples: float | Literal["auto"] | None,
        frames: int,
        maps: bool,
        tape: Tape | None,
        source: Any = None,
    ) -> None:
        super().__init__("usrp_radar", config, maps=maps, tape=tape)
        self._transceiver = transceiver(radio, offset_samples=offset_samples, frames=frames)
        self._aligner = self._transceiver._aligner
        self._aligner.set_log_level("error")  # The status line says it.
        self._source = source or grid_source(config.frame, constellation=config.constellation)
        self.connect(self._source, self._transceiver)
        self._feed(self._outputs_of(self._transceiver))
        self.msg_connect(self.radar, "reports", self._transceiver, "reports")

    def _source_status(self) -> dict[str, Any]:
        return self._transceiver.status()

    def failure(self) -> str:
        """Why the radio has stopped for good, or "" while it has not."""
        health = self._aligner._alignment.health
        return health.failure or (NO_SAMPLES if health.status()["message"] == NO_SAMPLES else "")
