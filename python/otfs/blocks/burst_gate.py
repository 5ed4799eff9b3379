"""The block that times a USRP's transmission, and starts it again after a fault."""

import collections

import numpy as np
import pmt
from gnuradio import gr

from ..radio.pulse import Samples
from ..radio.restarts import Schedule, TransmitWatch
from ..radio.uhd_device import UhdDevice
from ..sync.clock import Time

_BUFFER_S = 0.02  # Short, because a restart waits for it. The pulse shaper holds the cushion.
_MIN_BUFFER_LEN = 1 << 14


class burst_gate(gr.basic_block):
    """Stands between the modulator and the pulse shaper, and starts the receiver as well.

    It tags each burst tx_sob, tx_time and tx_eob, drops the samples between bursts, and passes no
    other tag on. Other threads may read these:

    schedule, watch: None until the flowgraph runs. Give `watch` the sink's events.
    restarts: the first frame of each burst that has been planned, for the reader to remove.
    failure: why it has given up. It then sends nothing more.
    """

    def __init__(self, device: UhdDevice) -> None:
        super().__init__("otfs_burst_gate", [np.complex64], [np.complex64])
        self._device, self._frame = device, device.frame
        self.set_tag_propagation_policy(gr.TPP_DONT)
        buffer_len = max(round(_BUFFER_S * self._frame.sample_rate_hz), _MIN_BUFFER_LEN)
        self.set_min_output_buffer(0, buffer_len)
        self.set_min_noutput_items(_MIN_BUFFER_LEN // 8)
        self.restarts: collections.deque[int] = collections.deque()
        self.start()

    def start(self) -> bool:
        self.schedule: Schedule | None = None
        self.watch: TransmitWatch | None = None
        self.failure = ""
        self.restarts.clear()
        self._next_burst: int | None = None  # Its first frame, while samples are dropped.
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        try:
            count = self._admit(len(input_items[0]), len(output_items[0]))
        except RuntimeError as error:
            self.failure = str(error)
            return int(gr.WORK_DONE)
        output_items[0][:count] = input_items[0][:count]
        self.consume(0, count)
        return count

    def _admit(self, available: int, room: int) -> int:
        """How many samples pass now."""
        if self.watch is None:
            self._start_streams()
        elif self._next_burst is not None:
            if unsent := self._next_burst * self._frame.frame_len - self.nitems_read(0):
                self.consume(0, min(unsent, available))
                return 0
            time = self.watch.begin_burst(self._next_burst, queued_s=self._queued_s())
            if time is None:
                self._plan(self.watch)
                return 0
            self._next_burst = None
            self._tag_start(time)
        elif self.watch.needs_restart:
            self._plan(self.watch)
            self._tag("tx_eob", pmt.PMT_T)
            return 1
        return min(available, room)

    def _start_streams(self) -> None:
        # By now both of gr-uhd's blocks have made their streamers, which may reset the clock.
        schedule = Schedule(self._device)
        self.watch, self.schedule = TransmitWatch(schedule, self._frame.duration_s), schedule
        self._device.start_receiving(schedule.time(0))
        self._tag_start(schedule.time(0))

    def _plan(self, watch: TransmitWatch) -> None:
        next_s = (self.nitems_read(0) + 2) / self._frame.sample_rate_hz
        self._next_burst = watch.plan(next_s=next_s, queued_s=self._queued_s())
        self.restarts.append(self._next_burst)

    def _queued_s(self) -> float:
        sent = self._device.sink.nitems_read(0) / self._frame.oversampling
        return float((self.nitems_written(0) - sent) / self._frame.sample_rate_hz)

    def _tag_start(self, time: Time) -> None:
        self._tag("tx_sob", pmt.PMT_T)
        self._tag("tx_time", pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1])))

    def _tag(self, key: str, value: object) -> None:
        self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)
