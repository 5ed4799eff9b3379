"""The aligner block: GNU Radio's side of sync/live.py."""

import contextlib
import functools
import time
from pathlib import Path
from typing import Any, Literal

import numpy as np
import numpy.typing as npt
import pmt
from gnuradio import gr

from .. import _native
from .._native import streams
from ..radio import nuisances, tags
from ..radio.calibration import read_channels
from ..radio.channels import ChannelErrors
from ..radio.pulse import Samples
from ..sync.clock import Time
from ..sync.live import LiveAlignment
from ..sync.reception import check_antennas
from .stream_block import StreamBlock

_FRAME = pmt.intern("otfs_frame")
_OFFSET = pmt.intern("otfs_offset")
_STATUS = pmt.intern("status")
_CUSHION_S = 0.1  # Upstream buffers hold this much while Python is busy elsewhere.
_POLL_S = 0.002
_TURN_S = 0.01  # The inputs are emptied at least this often.
_STATUS_INTERVAL_S = 0.25


class aligner(StreamBlock):
    """Pairs each received frame with the grid that was sent, and drops those that are spoilt.

    Inputs: the grids, and the received samples at `frame.device_rate_hz`, with or without
    `rx_time` tags. Outputs: the grids, and the filtered frames tagged otfs_frame and otfs_offset.
    It reads `rx_rate` and `rx_freq` too, checks and writes `otfs_stream`, and passes no tag on.
    Message inputs: `async_msgs` from a USRP sink, and the radar's `reports`. Output: `status`.
    What is wrong is also logged, as a warning.

    antennas: the number of received streams, each with an input and an output after the grids'.
        They share one offset, and a frame that is not whole in one is dropped from all.
    offset_samples: the latency at the frame's rate, or "auto" to find the direct path. That also
        takes out a carrier offset and a sample clock offset, if there are any.
    expected_offset_samples: with "auto", a stored latency. It is kept if it shows a direct path,
        or if no other does.
    equalizer: centred FIR taps at the device rate, added to the matched filter.
    calibration: a file that `otfs calibrate` wrote. The antennas' gains, phases and delays in it
        are taken out. Without one, angles are right only if the channels are alike.
    wait: hold the inputs back rather than skip frames. For files and simulations, never a radio.
    frames: end after this many transmitted frames; 0 never does.
    """

    def __init__(
        self,
        frame: _native.Frame,
        *,
        antennas: int = 1,
        offset_samples: float | Literal["auto"] = "auto",
        expected_offset_samples: float | None = None,
        equalizer: npt.ArrayLike = (1,),
        calibration: str | Path | ChannelErrors = "",
        wait: bool = False,
        frames: int = 0,
    ) -> None:
        check_antennas(antennas)
        errors = calibration if isinstance(calibration, ChannelErrors) else None
        if calibration and isinstance(calibration, str | Path):
            errors = read_channels(Path(calibration), frame, antennas=antennas)
        buffer_len = _native.buffer_len(frame.frame_len)
        cushion_len = min(round(_CUSHION_S * frame.device_rate_hz), 1 << 23)
        super().__init__(
            "otfs_aligner",
            [np.complex64] * (1 + antennas),
            [np.complex64] * (1 + antennas),
            rate=(frame.oversampling, 1),
            input_buffer_len=max(cushion_len, buffer_len),
        )
        grids, samples = streams.grids(frame), streams.samples(frame) | streams.scale(frame)
        self._declare_streams(
            [grids, *[samples | streams.device_samples(frame)] * antennas],
            [grids, *[samples | streams.received] * antennas],
        )
        self._lens: tuple[int, int] = (frame.grid_len, frame.frame_len)
        self._wait = wait
        # The outputs are separate buffers, and a frame of several antennas is one array.
        self._rows = np.empty((antennas, frame.frame_len), np.complex64) if antennas > 1 else None
        self._begin = functools.partial(
            LiveAlignment,
            frame,
            antennas=antennas,
            offset_samples=offset_samples,
            expected_offset_samples=expected_offset_samples,
            equalizer=equalizer,
            errors=errors,
            wait=wait,
            frames=frames,
        )
        self._alignment = self._begin()
        self._start: tuple[Time, float] | None = None
        self._status_due_s = 0.0
        self._message = ""

        for port in range(1 + antennas):
            self.set_min_output_buffer(port, buffer_len)
        self.message_port_register_out(_STATUS)
        for name, handler in (("async_msgs", self._on_event), ("reports", self._on_report)):
            self.message_port_register_in(pmt.intern(name))
            self.set_msg_handler(pmt.intern(name), handler)

    def status(self) -> dict[str, Any]:
        """The counts of frames, the level, the offset, and a message if something is wrong."""
        return self._alignment.health.status()

    def set_start_time(self, whole_s: int, fraction_s: float, *, margin_s: float = 0.0) -> None:
        """Say when the transmission will begin, in device time, and how long that is from now.

        Without this, it begins at the first received sample.
        """
        self._start = (whole_s, fraction_s), margin_s

    def start(self) -> bool:
        """Begin at frame 0, also after a stop."""
        self._alignment = self._begin()
        start, self._start = self._start, None
        if start:
            self._alignment.set_start_time(start[0])
            self._alignment.health.silence_s = -start[1]
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # The scheduler cannot wait for this block: it would need data on either input, room on the
        # output or a search's result, whichever is first, and a radio would wake it through Python
        # at every packet. So it asks for nothing, and `general_work` paces itself when idle.
        return [0] * ninputs

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        self._take_grids(input_items[0])
        for antenna, available in enumerate(input_items[1:]):
            self._take_samples(antenna, available)
        given = self._give(output_items)
        is_done = self._alignment.is_finished or all(
            _native.output_is_abandoned(self.gateway, port) for port in range(len(output_items))
        )
        if is_done or time.monotonic() >= self._status_due_s:
            self._publish_status()
        if not given:
            if is_done:
                return int(gr.WORK_DONE)
            time.sleep(_POLL_S)
            # Add up the waits: a wall clock would count a suspended host as a silent radio.
            self._alignment.health.silence_s += 0.0 if self._wait else _POLL_S
        return int(gr.WORK_CALLED_PRODUCE)

    def _publish_status(self) -> None:
        self._status_due_s = time.monotonic() + _STATUS_INTERVAL_S
        status = self.status()
        self.message_port_pub(_STATUS, pmt.to_pmt(status))
        if status["message"] not in ("", self._message):
            logger = gr.logger(self.name())
            logger.set_level(self.log_level())
            logger.warn(status["message"])
        self._message = status["message"]

    def _take_grids(self, available: Samples) -> None:
        grid_len = self._lens[0]
        count = whole = len(available) // grid_len
        if self._wait:
            count = min(whole, self._alignment.grid_room)
        if count == whole and _native.input_is_final(self.gateway, 0, len(available)):
            self._alignment.end_grids()
        self._alignment.push_grids(available[: count * grid_len])
        self.consume(0, count * grid_len)

    def _take_samples(self, antenna: int, available: Samples) -> None:
        alignment, port, count = self._alignment, 1 + antenna, len(available)
        if self._wait:
            count = min(count, alignment.sample_room(antenna))
        used, first = 0, self.nitems_read(port)
        for tag in sorted(self.get_tags_in_window(port, 0, count), key=lambda tag: tag.offset):
            alignment.push_samples(available[used : tag.offset - first], antenna)
            used = tag.offset - first
            with contextlib.suppress(ValueError):
                self._read_tag(antenna, str(tag.key), tag.value)
        alignment.push_samples(available[used:count], antenna)
        if _native.input_is_final(self.gateway, port, count):
            alignment.end_samples(antenna)
        self.consume(port, count)

    def _read_tag(self, antenna: int, key: str, value: Any) -> None:
        if key == "rx_time":
            self._alignment.mark_time(tags.read_time(value), antenna)
        elif key == "rx_rate":
            self._alignment.mark_rate(tags.read_hertz(value), antenna)
        elif key == "rx_freq":
            self._alignment.mark_frequency(tags.read_hertz(value), antenna)

    def _give(self, outputs: list[Samples]) -> int:
        grid_len, frame_len = self._lens
        # A block whose output is full is not called at all, so one item always stays free.
        room = (min(map(len, outputs[1:])) - 1) // frame_len
        deadline_s = time.monotonic() + _TURN_S
        given = 0
        while given < room and (not given or time.monotonic() < deadline_s):
            frames = [output[given * frame_len :][:frame_len] for output in outputs[1:]]
            pair = self._alignment.pull(frames[0] if self._rows is None else self._rows)
            if pair is None:
                break
            outputs[0][given * grid_len :][:grid_len] = pair.grid
            for port, frame in enumerate(frames, 1):
                if self._rows is not None:
                    frame[:] = self._rows[port - 1]
                at = self.nitems_written(port) + given * frame_len
                self.add_item_tag(port, at, _FRAME, pmt.from_uint64(pair.number))
                self.add_item_tag(port, at, _OFFSET, pmt.from_double(pair.fraction))
            given += 1
        for port in range(len(outputs)):
            self.produce(port, given * (frame_len if port else grid_len))
        return given

    def _on_event(self, message: Any) -> None:
        with contextlib.suppress(ValueError):
            is_fault, when = tags.read_transmit_event(message)
            if is_fault:
                self._alignment.mark_underflow(when)

    def _on_report(self, message: Any) -> None:
        with contextlib.suppress(ValueError):
            targets, cancellation_db = tags.read_report(message)
            self._alignment.health.take_report(targets=targets, cancellation_db=cancellation_db)
            self._alignment.health.take_nuisances(tags.read_numbers(message, nuisances.FIELDS))
