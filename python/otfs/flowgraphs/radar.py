"""What the flowgraphs of all radar commands share: the radar, its sink and the recorder."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from ..blocks.radar import radar
from ..blocks.recorder import tape_recorder
from ..blocks.report_sink import report_sink
from ..config import Config
from ..recording.tape import Tape

Port = tuple[Any, int]


class RadarFlowgraph(gr.top_block):
    """A subclass makes the frames, and passes them to `_feed`. Reports reach `sink`.

    maps: whether `sink` gets maps and slow-time samples too.
    """

    def __init__(self, name: str, config: Config, *, maps: bool, tape: Tape | None) -> None:
        super().__init__(name)
        positions_m, keywords = config.positions_m(), config.receiver.keywords()
        self._antennas = len(positions_m) or 1
        self._tape = tape
        self.radar = radar(config.window, positions_m=positions_m, report_stream=True, **keywords)
        self.radar._receiver.tag_slow_time(maps)
        self.sink = report_sink(maps=maps)
        self.connect(self.radar, self.sink)
        self._consumers: list[Any] = [self.radar]
        if tape:
            self._consumers.append(tape_recorder(config.frame, tape, antennas=self._antennas))

    def status(self) -> dict[str, Any]:
        """The counts so far, and what is wrong. Raises OSError once the recording has failed."""
        if self._tape:
            self._tape.check()
        status = self._source_status()
        skipped = status.get("frames_skipped", 0) + self.radar.frames_skipped()
        return status | {"frames_skipped": skipped}

    def _source_status(self) -> dict[str, Any]:
        """The status of what makes the frames."""
        raise NotImplementedError

    def _outputs_of(self, block: Any) -> list[Port]:
        return [(block, port) for port in range(1 + self._antennas)]

    def _feed(self, ports: Sequence[Port]) -> None:
        """Connect the grids that were sent, and then each antenna's frames."""
        for consumer in self._consumers:
            for index, port in enumerate(ports):
                self.connect(port, (consumer, index))
