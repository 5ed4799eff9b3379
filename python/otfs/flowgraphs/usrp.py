"""The flowgraph behind `otfs usrp`."""

import math
from typing import Any, Literal

import numpy.typing as npt
from gnuradio import gr

from .. import grid_source, modulator
from ..blocks.aligner import aligner
from ..blocks.pulse import pulse_shaper
from ..blocks.radar import radar
from ..blocks.report_sink import report_sink
from ..config import Config
from ..radio.device import Usrp, start_together
from ..radio.health import NO_SAMPLES


class UsrpRadar(gr.top_block):
    """Transmits, and looks at `frames` frames, or with 0 no end of them. Reports reach `sink`."""

    def __init__(
        self,
        config: Config,
        usrp: Usrp,
        *,
        offset_samples: float | Literal["auto"],
        equalizer: npt.ArrayLike,
        frames: int,
        maps: bool,
        record: str | None,
        overwrite: bool,
    ) -> None:
        super().__init__("usrp_radar")
        frame = config.frame
        self._usrp = usrp
        self._margin_s = config.radio.start_margin_s
        self._aligner = aligner(
            frame, offset_samples=offset_samples, equalizer=equalizer, frames=frames
        )
        self._aligner.set_log_level("error")  # The status line says it.
        self._radar = radar(config.window, **config.receiver.keywords(), report_stream=True)
        self.sink = report_sink(maps=maps)
        consumers = [self._radar]
        self._recorder: Any = None
        if record is not None:
            from ..blocks.recorder import recorder

            settings = config.settings()
            self._recorder = recorder(frame, name=record, overwrite=overwrite, settings=settings)
            consumers.append(self._recorder)

        grids = grid_source(frame, constellation=config.constellation)
        shaper = pulse_shaper(frame, backoff_db=_backoff_db(config))
        self.connect(grids, modulator(frame), shaper, usrp.sink)
        self.connect(grids, (self._aligner, 0))
        self.connect(usrp.source, (self._aligner, 1))
        for consumer in consumers:
            for port in range(2):
                self.connect((self._aligner, port), (consumer, port))
        self.connect(self._radar, self.sink)
        self.msg_connect(usrp.sink, "async_msgs", self._aligner, "async_msgs")
        self.msg_connect(self._radar, "reports", self._aligner, "reports")

    def start(self, *arguments: int) -> None:
        """Start the flowgraph, and the radio a margin later."""
        usrp = self._usrp
        start_together(
            source=usrp.source, sink=usrp.sink, aligner=self._aligner, margin_s=self._margin_s
        )
        super().start(*arguments)

    def status(self) -> dict[str, Any]:
        """The aligner's status. Raises OSError once the recording has failed."""
        if self._recorder:
            self._recorder.check()
        status = self._aligner.status()
        status["frames_skipped"] += self._radar.frames_skipped()
        return status

    def is_deaf(self) -> bool:
        """Whether samples have stopped coming. UHD does not recover from that by itself."""
        return bool(self._aligner.status()["message"] == NO_SAMPLES)


def _backoff_db(config: Config) -> float:
    if config.constellation != "pilot":
        return config.radio.backoff_db
    # A pilot frame holds each slot's energy in one sample.
    return max(config.radio.backoff_db, 10 * math.log10(config.frame.delay_bins) + 3)
