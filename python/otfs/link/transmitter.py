"""Packets to grids and samples."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .. import _native
from .._native import Frame
from ..radio.pulse import Samples, taps
from .modes import CODE_RATES, CONSTELLATIONS, FRAME_NUMBERS, CodeRate, Constellation
from .packets import PacketQueue

LEAD_FRAMES = 8  # A receiver locks within five, and then learns the channel's spread.
_MAX_SAMPLES = 2**30


class LinkTransmitter:
    """Queues packets and hands out the frames that carry them.

    There is always a next frame: what the queue does not fill is idle, and scrambled like data.
    Any thread may `send`, while one takes frames.

    queue_bytes: how much may wait. An empty queue takes any packet.
    backoff_db: how far the mean power of `samples` lies under 1.
    """

    def __init__(
        self,
        frame: Frame,
        *,
        constellation: Constellation = "qpsk",
        code_rate: CodeRate = "1/2",
        queue_bytes: int = 262144,
        backoff_db: float = 0.0,
    ) -> None:
        if queue_bytes < 1:
            raise ValueError(f"queue_bytes must be 1 or more, not {queue_bytes}")
        if not 0 <= backoff_db <= 200:
            raise ValueError(f"backoff_db must be between 0 and 200, not {backoff_db}")
        self._frame = frame
        self._mode = CONSTELLATIONS.index(constellation), CODE_RATES.index(code_rate)
        self._encoder = _native.FrameEncoder(frame)
        self._blocks, self._block_bytes = self._encoder.layout(*self._mode)
        self._queue = PacketQueue(queue_bytes)
        self._number = 0
        pulse = taps(frame) * frame.oversampling * 10 ** (-backoff_db / 20)
        self._shaper = _native.Interpolator(pulse.tolist(), frame.oversampling)
        self._history = np.zeros(self._shaper.history, np.complex64)

    @property
    def rate_bps(self) -> float:
        """The payload that the frames carry. Packets add 6 bytes each, and 2 a further block."""
        return float(8 * self._blocks * self._block_bytes / self._frame.duration_s)

    @property
    def queued_bytes(self) -> int:
        """What waits for a frame."""
        return self._queue.queued_bytes

    @property
    def dropped_packets(self) -> int:
        """How often `send` found no room."""
        return self._queue.dropped_packets

    def send(self, packet: bytes | bytearray | memoryview, *, timeout_s: float | None = 0) -> bool:
        """Queue 1 to 65,536 bytes, and return whether there was room within the timeout.

        With None it waits until another thread has taken enough frames.
        """
        if timeout_s is not None and not 0 <= timeout_s <= 1e9:
            raise ValueError(f"timeout_s must be between 0 and 1e9, or None, not {timeout_s}")
        return self._queue.put(bytes(packet), timeout_s)

    def grids(self, frames: int = 1) -> Samples:
        """The next frames as grids (frames, N, M), for a modulator and for the radar."""
        frame = self._frame
        if not 1 <= frames <= (most := _MAX_SAMPLES // (frame.frame_len * frame.oversampling)):
            raise ValueError(f"frames must be between 1 and {most}, not {frames}")
        grids = np.empty((frames, frame.doppler_bins, frame.delay_bins), np.complex64)
        for grid in grids:
            blocks = [self._queue.take_block(self._block_bytes) for _ in range(self._blocks)]
            grid[:] = self._encoder.encode(self._number, *self._mode, b"".join(blocks))
            self._number = (self._number + 1) % FRAME_NUMBERS
        return grids

    def samples(self, frames: int = 1) -> Samples:
        """The next frames as samples at `frame.device_rate_hz`. Calls join without a seam.

        With oversampling, the pulse delays them by 16 samples at the frame's rate.
        """
        signal = np.concatenate([self._history, _native.modulate(self._frame, self.grids(frames))])
        self._history = signal[len(signal) - len(self._history) :].copy()
        shaped: Samples = self._shaper.run(signal)
        return shaped

    def transmit(self, packets: Sequence[bytes]) -> Samples:
        """All the samples that carry `packets`, with idle frames before them and one after."""
        return np.concatenate(list(transmission(self, packets)))


def transmission(transmitter: LinkTransmitter, packets: Iterable[bytes]) -> Iterator[Samples]:
    """`LinkTransmitter.transmit` in pieces, reading `packets` only as they are needed."""
    yield transmitter.samples(LEAD_FRAMES)
    queue = transmitter._queue
    for packet in packets:
        while not queue.has_room(len(packet)):
            yield transmitter.samples()
        transmitter.send(packet)
    while transmitter.queued_bytes:
        yield transmitter.samples()
    yield transmitter.samples()
