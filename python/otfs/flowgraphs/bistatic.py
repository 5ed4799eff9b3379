"""The flowgraph behind `otfs receive --radar`."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from .. import Frame
from ..blocks.link import frame_sink
from ..config import Config
from ..link.decoder import LinkFrame
from ..link.sensing import Sensing
from ..radio.pulse import Samples
from ..recording.opening import Signal
from ..recording.tape import Tape
from ..system import stopping
from .radar import RadarFlowgraph

_PIECE_SAMPLES = 1 << 16


class signal_source(gr.sync_block):
    """Plays a file for each antenna, and leaves their gaps out. `paced` keeps to the signal's time.

    error: what reading raised, which ended the samples.
    """

    def __init__(self, frame: Frame, signals: Sequence[Signal], *, paced: bool) -> None:
        super().__init__("otfs_signal_source", None, [np.complex64] * len(signals))
        self.error: Exception | None = None
        self._streams = [signal.samples for signal in signals]
        end = min(signal.length for signal in signals)
        spans = (range(span.start, min(span.stop, end)) for span in self._streams[0].spans())
        self._spans = [span for span in spans if span][::-1]
        self._sample_s = paced / frame.device_rate_hz
        self._began_s = 0.0
        for port in range(len(signals)):
            self.set_min_output_buffer(port, 4 * _PIECE_SAMPLES)

    def start(self) -> bool:
        self._began_s = time.monotonic()
        return True

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        if not self._spans:
            return int(gr.WORK_DONE)
        span = self._spans.pop()
        count = min(len(span), len(output_items[0]), _PIECE_SAMPLES)
        if count < len(span):
            self._spans.append(span[count:])
        stopping.sleep_until(self._began_s + span.start * self._sample_s)
        try:
            for stream, out in zip(self._streams, output_items, strict=True):
                out[:count] = stream.read(span.start, out[:count])
        except (OSError, ValueError) as error:  # This is the scheduler's thread.
            self.error = error
            return int(gr.WORK_DONE)
        return count


class BistaticRadar(RadarFlowgraph):
    """Decodes the link from `source`, and runs the radar on its frames. Reports reach `sink`.

    source: a block with an output for each antenna. `wait` says that it can be held back.
    on_frame, on_progress: as for `frame_sink`.
    """

    def __init__(
        self,
        config: Config,
        source: Any,
        on_frame: Callable[[LinkFrame], None],
        on_progress: Callable[[bool, int], None],
        *,
        wait: bool,
        maps: bool,
        tape: Tape | None,
    ) -> None:
        super().__init__("bistatic_radar", config, maps=maps, tape=tape)
        self._source = source
        self._link = frame_sink(
            config.frame,
            on_frame,
            on_progress,
            radar=True,
            positions_m=config.positions_m(),
            transmitter_m=() if config.array.calibrated else config.receiver.transmitter_m,
            wait=wait,
        )
        for port in range(self._antennas):
            self.connect((source, port), (self._link, port))
        self._feed(self._outputs_of(self._link))

    @property
    def sensing(self) -> Sensing:
        """What chooses and corrects the frames."""
        sensing: Sensing = self._link._decoder.sensing
        return sensing

    def _source_status(self) -> dict[str, Any]:
        return self.sensing.status()
