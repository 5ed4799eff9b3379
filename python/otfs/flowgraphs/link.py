"""The flowgraphs behind `otfs send` and `otfs receive` on a radio."""

import contextlib
import math
import queue
import time
from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

from gnuradio import gr

from .. import Frame, modulator
from ..blocks.link import frame_sink, frame_source
from ..blocks.pulse import pulse_shaper
from ..link.decoder import LinkFrame
from ..link.transmitter import LEAD_FRAMES, LinkTransmitter
from ..radio.device import Device
from ..system import stopping
from .run import running

_IDLE_S = 0.25  # At each end: radios settle after they start, and may cut their last samples.
_AHEAD_BYTES = 1 << 15  # More than any frame holds.
_WAKE_S = 0.1
STALL_S = 5.0
STALLED = f"the radio has given no samples for {STALL_S:g} s"
_QUEUE_PIECES = 64


class PacketFeed:
    """A `frame_source`'s `before_frame`: idle frames, the packets as there is room, idle frames.

    error: what reading the packets raised, which ended the frames.
    """

    def __init__(
        self, frame: Frame, transmitter: LinkTransmitter, packets: Iterable[bytes]
    ) -> None:
        self.is_done = False
        self.error: Exception | None = None
        self._idle_frames = max(math.ceil(_IDLE_S / frame.duration_s), LEAD_FRAMES)
        self._steps = self._each_frame(transmitter, packets)

    def __call__(self) -> bool:
        try:
            return next(self._steps, False)
        except (OSError, RuntimeError) as error:  # This is the scheduler's thread.
            self.error = error
            return False

    def _each_frame(self, transmitter: LinkTransmitter, packets: Iterable[bytes]) -> Iterator[bool]:
        yield from [True] * self._idle_frames
        for packet in packets:
            while transmitter.queued_bytes > _AHEAD_BYTES:
                yield True
            transmitter.send(packet)
        while transmitter.queued_bytes:
            yield True
        yield from [True] * self._idle_frames
        self.is_done = True


class RadioSender(gr.top_block):
    """Transmits a source's grids. Nothing is timed, so after an underflow the rest comes later."""

    def __init__(self, device: Device, source: frame_source) -> None:
        super().__init__("link_sender")
        self._source = source
        shaper = pulse_shaper(device.frame, backoff_db=device.settings.backoff_db)
        self.connect(source, modulator(device.frame), shaper, device.sink)


class Piece(NamedTuple):
    """The frames that some more samples ended, and the receiver's state after them."""

    frames: list[LinkFrame]
    locked: bool
    samples: int


Pieces = Generator[Piece, None, None]


class RadioReceiver(gr.top_block):
    """Decodes what a radio hears."""

    def __init__(self, device: Device) -> None:
        super().__init__("link_receiver")
        self._frames: list[LinkFrame] = []
        self._pieces: queue.Queue[Piece] = queue.Queue(_QUEUE_PIECES)
        self._is_read = True
        self._sink = frame_sink(device.frame, self._frames.append, self._hand_over)
        self.connect(device.source, self._sink)

    @contextlib.contextmanager
    def receiving(self) -> Iterator[Iterator[Piece]]:
        """Runs, and gives pieces until a signal arrives. RuntimeError if the samples stop."""
        with running(self):
            try:
                yield self._arriving()
            finally:
                self._is_read = False

    def _arriving(self) -> Iterator[Piece]:
        deadline_s = time.monotonic() + STALL_S
        while not stopping.requested():
            try:
                yield self._pieces.get(timeout=_WAKE_S)
                deadline_s = time.monotonic() + STALL_S
            except queue.Empty:
                if time.monotonic() > deadline_s:
                    raise RuntimeError(STALLED) from None

    def _hand_over(self, locked: bool, samples: int) -> None:
        piece = Piece(self._frames.copy(), locked, samples)
        self._frames.clear()
        while self._is_read:
            with contextlib.suppress(queue.Full):
                return self._pieces.put(piece, timeout=_WAKE_S)
