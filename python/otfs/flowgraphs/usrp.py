"""The flowgraph behind `otfs usrp`."""

from typing import Any, Literal

from gnuradio import gr

from .. import grid_source
from ..blocks.radar import radar
from ..blocks.report_sink import report_sink
from ..blocks.transceiver import transceiver
from ..config import Config
from ..radio.health import NO_SAMPLES
from ..radio.opening import Radio


class RadioRadar(gr.top_block):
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
        record: str | None,
        overwrite: bool,
        source: Any = None,
    ) -> None:
        super().__init__("usrp_radar")
        frame = config.frame
        self._transceiver = transceiver(radio, offset_samples=offset_samples, frames=frames)
        self._aligner = self._transceiver._aligner
        self._aligner.set_log_level("error")  # The status line says it.
        self._radar = radar(config.window, **config.receiver.keywords(), report_stream=True)
        self._radar._receiver.tag_slow_time(maps)
        self.sink = report_sink(maps=maps)
        consumers = [self._radar]
        self._recorder: Any = None
        if record is not None:
            from ..blocks.recorder import recorder

            settings = config.settings()
            self._recorder = recorder(frame, name=record, overwrite=overwrite, settings=settings)
            consumers.append(self._recorder)

        self._source = source or grid_source(frame, constellation=config.constellation)
        self.connect(self._source, self._transceiver)
        for consumer in consumers:
            for port in range(2):
                self.connect((self._transceiver, port), (consumer, port))
        self.connect(self._radar, self.sink)
        self.msg_connect(self._radar, "reports", self._transceiver, "reports")

    def status(self) -> dict[str, Any]:
        """The aligner's status. Raises OSError once the recording has failed."""
        if self._recorder:
            self._recorder.check()
        status = self._transceiver.status()
        status["frames_skipped"] += self._radar.frames_skipped()
        return status

    def failure(self) -> str:
        """Why the radio has stopped for good, or "" while it has not."""
        health = self._aligner._alignment.health
        return health.failure or (NO_SAMPLES if health.status()["message"] == NO_SAMPLES else "")
