"""Records what a radar sends and receives, in SigMF."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import Frame, modulator
from .._native import streams
from ..recording.tape import Tape
from .stream_block import StreamBlock

_FRAME = pmt.intern("otfs_frame")
_OFFSET = pmt.intern("otfs_offset")
_WORK_DONE = -1


class tape_recorder(gr.hier_block2):
    """Gives `tape` each frame. The inputs are `recorder`'s."""

    def __init__(self, frame: Frame, tape: Tape, *, antennas: int = 1) -> None:
        inputs = gr.io_signature(1 + antennas, 1 + antennas, gr.sizeof_gr_complex)
        super().__init__("recorder", inputs, gr.io_signature(0, 0, 0))
        self._sink = _FrameSink(frame, tape, antennas)
        self.connect((self, 0), modulator(frame), (self._sink, 0))
        for port in range(1, 1 + antennas):
            self.connect((self, port), (self._sink, port))


class recorder(tape_recorder):
    """Writes NAME-tx and NAME-rx, two SigMF recordings that `otfs process NAME` replays.

    Inputs: the grids that were sent, and the received frames aligned with them, with their
    `otfs_frame` and `otfs_offset` tags. It checks `otfs_stream` on both.
    With `positions_m` there is a received input for each antenna, and NAME-rx has their channels.
    `settings` are tables of config keys for the replay.
    An existing recording raises ValueError unless `overwrite` is set. If writing fails, the
    block logs why and ends the flowgraph, and the recording holds every frame until then.
    """

    def __init__(
        self,
        frame: Frame,
        *,
        name: str | Path,
        positions_m: Sequence[float] = (),
        overwrite: bool = False,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self._tape = Tape(frame)
        tables = dict(settings or {})
        array = {"positions_m": [float(each) for each in positions_m], "antennas": None}
        tables["array"] = {**tables.get("array", {}), **array}
        self._tape.begin(name, overwrite=overwrite, settings=tables, is_vital=True)
        super().__init__(frame, self._tape, antennas=len(positions_m) or 1)

    def check(self) -> None:
        """Raise the OSError that ended the recording, if one did."""
        self._tape.check()


class _FrameSink(StreamBlock):
    """Gathers whole frames from any chunks."""

    def __init__(self, frame: Frame, tape: Tape, antennas: int) -> None:
        super().__init__("recorder", [np.complex64] * (1 + antennas), None)
        self._declare_streams([{}, *[streams.samples(frame) | streams.scale(frame)] * antennas])
        self.error: OSError | None = None
        self._tape = tape
        self._frames = np.empty((1 + antennas, frame.frame_len), np.complex64)
        self._number = 0
        self._offset_samples = 0.0

    def start(self) -> bool:
        self._tape.start()
        return super().start()

    def general_work(self, input_items: list[Any], output_items: list[Any]) -> int:
        count, frame_len = min(map(len, input_items)), self._frames.shape[1]
        done = 0
        while done < count and not self.error:
            filled = (self.nitems_read(1) + done) % frame_len
            if filled == 0:
                self._read_tags(done)
            step = min(frame_len - filled, count - done)
            for frame, samples in zip(self._frames, input_items, strict=True):
                frame[filled : filled + step] = samples[done : done + step]
            done += step
            if filled + step == frame_len:
                self._store()
        self.consume_each(count)
        return _WORK_DONE if self.error else count

    def _read_tags(self, index: int) -> None:
        self._offset_samples = 0.0
        for tag in self.get_tags_in_window(1, index, index + 1):
            if pmt.eq(tag.key, _FRAME) and (pmt.is_uint64(tag.value) or pmt.is_integer(tag.value)):
                self._number = max(pmt.to_python(tag.value), 0)
            elif pmt.eq(tag.key, _OFFSET) and pmt.is_real(tag.value):
                self._offset_samples = pmt.to_double(tag.value)

    def _store(self) -> None:
        try:
            self._tape.append(
                self._frames[0],
                self._frames[1:],
                number=self._number,
                offset_samples=self._offset_samples,
            )
        except OSError as error:
            self.error = error
            gr.logger("recorder").error(str(error))
        self._number += 1
