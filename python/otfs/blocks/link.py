"""The data link's two ends as blocks, with GNU Radio's PDUs."""

import collections
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from .._native import Frame, streams
from ..link.decoder import LinkFrame
from ..link.modes import CodeRate, Constellation
from ..link.monitor import LinkMonitor
from ..link.receiver import LinkReceiver, SensingReceiver
from ..link.sensing import PATIENCE_FRAMES, SETTLING_FRAMES, Sensing, SensingFrame
from ..link.transmitter import LinkTransmitter
from ..radio.pulse import Samples
from .stream_block import Description, StreamBlock

_PDUS, _LINK, _SYMBOLS, _STATUS = map(pmt.intern, ("pdus", "link", "symbols", "status"))
_FRAME = pmt.intern("otfs_frame")
_TURN_FRAMES = 12  # Decoded in one call at most. Each call wakes the blocks on both sides.
_CUSHION_S = 0.2  # A radio's samples wait this long while the receiver is busy.


class frame_source(gr.sync_block):
    """Gives a transmitter's grids. `before_frame` may queue packets, and ends it with False."""

    def __init__(
        self,
        frame: Frame,
        transmitter: LinkTransmitter,
        before_frame: Callable[[], bool] = lambda: True,
    ) -> None:
        super().__init__("otfs_link_transmitter", None, [np.complex64])
        self._grid_len: int = frame.grid_len
        self._transmitter, self._before_frame = transmitter, before_frame
        self._check = _native.StreamCheck([], [streams.grids(frame) | {"side": "transmitted"}])
        self.set_output_multiple(frame.grid_len)
        self.set_min_output_buffer(0, _native.buffer_len(frame.grid_len))

    def work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        if self.nitems_written(0) == 0:
            self.add_item_tag(0, self._check.output_tag(self.gateway, 0, 0))
        # One frame a call, so that a packet that has come meanwhile is in the next.
        if not self._before_frame():
            return int(gr.WORK_DONE)
        output_items[0][: self._grid_len] = self._transmitter.grids().ravel()
        return self._grid_len


class link_transmitter(frame_source):
    """Packs PDUs into grids, for a modulator or a transceiver, and for the sender's radar.

    Message input `pdus`: 1 to 65,536 bytes each; their metadata is not sent.
    Output: grids without end, idle where there is no packet, and described by `otfs_stream`.
    A PDU is dropped and counted if it is no such packet, or if `queue_bytes` are waiting.
    """

    def __init__(
        self,
        frame: Frame,
        *,
        constellation: Constellation = "qpsk",
        code_rate: CodeRate = "1/2",
        queue_bytes: int = 262144,
    ) -> None:
        transmitter = LinkTransmitter(
            frame, constellation=constellation, code_rate=code_rate, queue_bytes=queue_bytes
        )
        super().__init__(frame, transmitter)
        self._dropped = 0
        self._warned: set[str] = set()
        self.message_port_register_in(_PDUS)
        self.set_msg_handler(_PDUS, self._on_pdu)

    def dropped_packets(self) -> int:
        """How many PDUs were not sent."""
        return self._dropped

    def queued_bytes(self) -> int:
        """What waits for a frame. A source that can wait should watch this."""
        return self._transmitter.queued_bytes

    def _on_pdu(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
            self._drop("messages that are not PDUs of bytes")
            return
        try:
            if not self._transmitter.send(bytes(pmt.u8vector_elements(pmt.cdr(message)))):
                self._drop("PDUs that come faster than the link carries them")
        except ValueError:
            self._drop("PDUs that are empty or longer than 65,536 bytes")

    def _drop(self, what: str) -> None:
        self._dropped += 1
        if what not in self._warned:
            self._warned.add(what)
            gr.logger(self.name()).warn(f"dropping {what}")


class frame_sink(gr.hier_block2):
    """Decodes samples at the device's rate, and calls back on the scheduler's thread.

    on_progress: gets whether the receiver is locked, and the samples so far, after each piece.
    The keywords and the ports are those of `link_receiver`.
    """

    def __init__(
        self,
        frame: Frame,
        on_frame: Callable[[LinkFrame], None],
        on_progress: Callable[[bool, int], None],
        *,
        radar: bool = False,
        positions_m: Sequence[float] = (),
        transmitter_m: Sequence[float] = (),
        wait: bool = False,
    ) -> None:
        if len(positions_m) and not radar:
            raise ValueError("positions_m needs radar=True: the link decodes one antenna")
        _native.check_positions(frame, positions_m)
        _native.check_options({"transmitter_m": transmitter_m})
        if len(positions_m) and len(transmitter_m) and not any(transmitter_m):
            raise ValueError(
                "transmitter_m cannot be 0, 0: the direct path's azimuth calibrates the antennas"
            )
        antennas = len(positions_m) or 1
        outputs = radar * (1 + antennas)
        super().__init__(
            "otfs_link_receiver",
            gr.io_signature(antennas, antennas, gr.sizeof_gr_complex),
            gr.io_signature(outputs, outputs, radar * gr.sizeof_gr_complex),
        )
        self._decoder = (
            _sensing_decoder(frame, on_frame, on_progress, positions_m, transmitter_m, wait=wait)
            if radar
            else _decoder(frame, on_frame, on_progress)
        )
        frame_samples = frame.frame_len * frame.oversampling
        cushion = min(round(_CUSHION_S * frame.device_rate_hz), 1 << 23)
        for port in range(antennas):
            # Zeros push a finite stream's last frames through.
            padding = _native.pad_end((PATIENCE_FRAMES + 2) * frame_samples)
            padding.set_min_output_buffer(0, max(cushion, 8 * frame_samples))
            self.connect((self, port), padding, (self._decoder, port))
        for port in range(outputs):
            self.connect((self._decoder, port), (self, port))


class _decoder(StreamBlock):
    _receiver_class = LinkReceiver

    def __init__(
        self,
        frame: Frame,
        on_frame: Callable[[LinkFrame], None],
        on_progress: Callable[[bool, int], None],
        *,
        inputs: int = 1,
        outputs: Sequence[Description] = (),
    ) -> None:
        super().__init__(
            "otfs_link_receiver",
            [np.complex64] * inputs,
            [np.complex64] * len(outputs) or None,
            rate=(frame.oversampling, 1),
            output_multiple=frame.frame_len if outputs else 1,
        )
        self._declare_streams([streams.device_samples(frame)] * inputs, outputs)
        self._frame, self._on_frame, self._on_progress = frame, on_frame, on_progress
        self._frame_samples: int = frame.frame_len * frame.oversampling
        self._receiver = self._receiver_class(frame)

    def start(self) -> bool:
        self._receiver = self._receiver_class(self._frame)
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._frame_samples] * ninputs

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        self.consume_each(self._decode(input_items[0])[0])
        return 0

    def _decode(self, available: Samples) -> tuple[int, list[LinkFrame]]:
        """How many of the samples it took, and the frames that they ended."""
        samples = available[: _TURN_FRAMES * self._frame_samples]
        # Where the padding fills most of a frame, noise may pass for a pilot.
        frames = [
            each for each in self._receiver.process(samples) if each.blocks or not each._is_cut
        ]
        for received in frames:
            self._on_frame(received)
        self._on_progress(self._receiver.locked, self.nitems_read(0) + len(samples))
        return len(samples), frames


class _sensing_decoder(_decoder):
    """Also gives what the radar block takes."""

    _receiver_class = SensingReceiver

    def __init__(
        self,
        frame: Frame,
        on_frame: Callable[[LinkFrame], None],
        on_progress: Callable[[bool, int], None],
        positions_m: Sequence[float],
        transmitter_m: Sequence[float],
        *,
        wait: bool,
    ) -> None:
        antennas = len(positions_m) or 1
        grids = streams.grids(frame) | {"side": "transmitted"}
        samples = streams.samples(frame) | streams.scale(frame) | streams.received
        outputs = [grids, *[samples] * antennas]
        super().__init__(frame, on_frame, on_progress, inputs=antennas, outputs=outputs)
        self._new_sensing = functools.partial(
            Sensing, frame, positions_m=positions_m, transmitter_m=transmitter_m
        )
        self._wait = wait
        self._most_ready = max(math.ceil(_CUSHION_S / frame.duration_s), 2 * SETTLING_FRAMES)
        self._begin()
        for port in range(len(outputs)):
            self.set_min_output_buffer(port, _native.buffer_len(frame.frame_len))

    def _begin(self) -> None:
        self.sensing = self._new_sensing()
        self._ready: collections.deque[SensingFrame] = collections.deque()

    def start(self) -> bool:
        self._begin()
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._wait and self._ready else self._frame_samples] * ninputs

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        health = self.sensing.health
        if not (self._wait and self._ready):
            count, frames = self._decode(input_items[0][: min(map(len, input_items))])
            pieces = [each[:count] for each in input_items]
            for piece in () if self._wait else pieces:  # A file has no full scale.
                health.meter(piece)
            self._ready += self.sensing.process(pieces, frames)
            self.consume_each(count)
        self._give(output_items)
        if len(self._ready) > self._most_ready:
            # All at once, so that those that follow can be integrated.
            health.processed -= len(self._ready)
            health.skipped += len(self._ready)
            health.note("skip")
            self._ready.clear()
        return int(gr.WORK_CALLED_PRODUCE)

    def _give(self, outputs: list[Samples]) -> None:
        # A block whose output is full is not called, so a radio's keeps room for one frame.
        room = len(outputs[0]) // self._frame.frame_len - (not self._wait)
        given = [self._ready.popleft() for _ in range(min(room, len(self._ready)))]
        for port, out in enumerate(outputs):
            end = 0
            for each in given:
                items = each.samples[port - 1] if port else each.grid.ravel()
                if port:
                    at = self.nitems_written(port) + end
                    self.add_item_tag(port, at, _FRAME, pmt.from_uint64(each.number))
                out[end : end + len(items)] = items
                end += len(items)
            self.produce(port, end)


class link_receiver(frame_sink):
    """Finds the link in a stream, follows the sender's clocks, and gives its packets as PDUs.

    Inputs: samples at `frame.device_rate_hz`, straight from a radio. It checks `otfs_stream`.
    Message outputs:
        pdus: each packet, with the `frame` that it ended in and that frame's `snr_db`.
        symbols: 1,024 equalised symbols as a PDU, five times a second.
        link: as often, `status()` with the symbols and the channel, for a `zmq_publisher`.
        status: as often, with `radar`: the frames skipped and lost, and what is wrong.

    radar: add the outputs that make the radar block a bistatic radar: the grids that passed every
        CRC, and their received frames, tagged otfs_frame, with the direct path at zero.
    positions_m: with `radar`, the antennas, each with an input and an output. The first is decoded.
    transmitter_m: the transmitter's x and y. With it, the direct path calibrates their phases.
    wait: hold the input back for a slow radar, and skip no frames. For files, never a radio.
    """

    def __init__(
        self,
        frame: Frame,
        *,
        radar: bool = False,
        positions_m: Sequence[float] = (),
        transmitter_m: Sequence[float] = (),
        wait: bool = False,
    ) -> None:
        super().__init__(
            frame,
            self._on_frame,
            self._on_progress,
            radar=radar,
            positions_m=positions_m,
            transmitter_m=transmitter_m,
            wait=wait,
        )
        self._monitor = LinkMonitor(frame)
        self._locked, self._samples = False, 0
        for port in ("pdus", "symbols", "link", "status"):
            self._decoder.message_port_register_out(pmt.intern(port))
            self.message_port_register_hier_out(port)
            self.msg_connect(self._decoder, port, self, port)

    def status(self) -> dict[str, Any]:
        """Whether it is locked, the counts so far, and once a frame has come SNR and offsets."""
        return self._monitor.status(locked=self._locked, samples=self._samples)

    def _on_frame(self, received: LinkFrame) -> None:
        self._monitor.add(received)
        if not received.packets:
            return
        metadata = _to_pmt({"frame": received.number, "snr_db": received.snr_db})
        for packet in received.packets:
            vector = pmt.init_u8vector(len(packet), list(packet))
            self._decoder.message_port_pub(_PDUS, pmt.cons(metadata, vector))

    def _on_progress(self, locked: bool, samples: int) -> None:
        self._locked, self._samples = locked, samples
        if not self._monitor.is_due():
            return
        message = self._monitor.message(locked=locked, samples=samples)
        self._decoder.message_port_pub(_LINK, _to_pmt(message))
        if isinstance(self._decoder, _sensing_decoder):
            self._decoder.message_port_pub(_STATUS, _to_pmt(self._decoder.sensing.status()))
        if locked and len(symbols := self._monitor.symbols()):
            vector = pmt.init_c32vector(len(symbols), symbols.tolist())
            self._decoder.message_port_pub(_SYMBOLS, pmt.cons(pmt.make_dict(), vector))


def _to_pmt(value: Any) -> Any:
    if isinstance(value, list):
        return pmt.init_f64vector(len(value), value)
    if not isinstance(value, dict):
        return pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)
    record = pmt.make_dict()
    for key, field in value.items():
        record = pmt.dict_add(record, pmt.intern(key), _to_pmt(field))
    return record
