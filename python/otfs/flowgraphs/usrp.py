"""The flowgraph behind `otfs usrp`."""

from typing import Any, Literal

from gnuradio import gr

from .. import grid_source
from ..blocks.radar import radar
from ..blocks.recorder import tape_recorder
from ..blocks.report_sink import report_sink
from ..blocks.transceiver import transceiver
from ..config import Config
from ..radio.health import NO_SAMPLES
from ..radio.opening import Radio
from ..recording.tape import Tape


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
        tape: Tape | None,
        source: Any = None,
    ) -> None:
        super().__init__("usrp_radar")
        frame = config.frame
        self._transceiver = transceiver(radio, offset_samples=offset_samples, frames=frames)
        self._aligner = self._transceiver._aligner
        self._aligner.set_log_level("error")  # The status line says it.
        keywords = config.receiver.keywords()
        positions_m = config.positions_m(channels=radio.antennas)
        self.radar = radar(config.window, positions_m=positions_m, report_stream=True, **keywords)
        self.radar._receiver.tag_slow_time(maps)
        self.sink = report_sink(maps=maps)
        consumers = [self.radar]
        self._tape = tape
        if tape:
            self._recorder = tape_recorder(frame, tape, antennas=radio.antennas)
            consumers.append(self._recorder)

        self._source = source or grid_source(frame, constellation=config.constellation)
        self.connect(self._source, self._transceiver)
        for consumer in consumers:
            for port in range(1 + radio.antennas):
                self.connect((self._transceiver, port), (consumer, port))
        self.connect(self.radar, self.sink)
        self.msg_connect(self.radar, "reports", self._transceiver, "reports")

    def status(self) -> dict[str, Any]:
        """The aligner's status. Raises OSError once the recording has failed."""
        if self._tape:
            self._tape.check()
        status = self._transceiver.status()
        status["frames_skipped"] += self.radar.frames_skipped()
        return status

    def failure(self) -> str:
        """Why the radio has stopped for good, or "" while it has not."""
        health = self._aligner._alignment.health
        return health.failure or (NO_SAMPLES if health.status()["message"] == NO_SAMPLES else "")
