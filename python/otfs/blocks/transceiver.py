"""A radio as one block: grids go in, and come out paired with their echoes."""

import contextlib
import sys
from typing import Any, Literal

from gnuradio import blocks, gr

from .. import modulator
from ..radio import tags
from ..radio.device import Device
from ..radio.opening import Radio
from ..radio.pulse import Samples
from ..radio.response import design_equalizer
from ..radio.restarts import ReceiveWatch
from ..radio.uhd_device import UhdDevice
from .aligner import aligner
from .burst_gate import burst_gate
from .pulse import pulse_shaper

_ZEROS_LEN = 1 << 18  # The sink sends no more at a time than its shortest input holds.


class transceiver(gr.hier_block2):
    """Transmits grids on a `Radio`, and gives the radar's inputs.

    It holds a modulator, a pulse shaper, the radio and an aligner, and uses the radio's
    calibration. A USRP's streams start together, and start again if they stop or go astray.

    Input: grids of `radio.frame`. Outputs and the message ports `reports` and `status`: those of an
    aligner of the radio's antennas. The flowgraph ends if the radio cannot be restarted, and the
    status says why.

    offset_samples: the latency at the frame's rate; "auto" searches for it; None takes the
        calibration's, and searches if there is none or it shows no direct path.
    frames: end after this many transmitted frames; 0 never does.
    """

    def __init__(
        self,
        radio: Radio,
        *,
        offset_samples: float | Literal["auto"] | None = None,
        frames: int = 0,
    ) -> None:
        counts = 1, 1 + radio.antennas
        ports = (gr.io_signature(count, count, gr.sizeof_gr_complex) for count in counts)
        super().__init__("otfs_transceiver", *ports)
        device = radio._device
        options = {
            "antennas": radio.antennas,
            "frames": frames,
            **_calibrated(radio, offset_samples),
        }
        frame = device.frame
        shaper = pulse_shaper(frame, backoff_db=device.settings.backoff_db)
        if isinstance(device, UhdDevice):
            gate = burst_gate(device)
            self._aligner: aligner = _TimedAligner(device, gate, **options)
            self.connect(self, modulator(frame), gate, shaper, device.sink)
            self.msg_connect(device.sink, "async_msgs", self._aligner, "async_msgs")
        else:
            self._aligner = _UntimedAligner(frame, **options)
            self.connect(self, modulator(frame), shaper, device.sink)
        self.connect(self, (self._aligner, 0), (self, 0))
        for port in range(1, 1 + radio.antennas):
            self.connect((device.source, port - 1), (self._aligner, port), (self, port))
        silence_spare_channels(self, device)
        self.message_port_register_hier_in("reports")
        self.msg_connect(self, "reports", self._aligner, "reports")
        self.message_port_register_hier_out("status")
        self.msg_connect(self._aligner, "status", self, "status")

    def status(self) -> dict[str, Any]:
        """The counts of frames, the level, the offset, and a message if something is wrong."""
        return self._aligner.status()


def silence_spare_channels(flowgraph: Any, device: Device) -> None:
    """Send zeros on the transmit channels that are open only because the device demands it."""
    for port in range(1, len(device.channels["tx"])):
        zeros = blocks.null_source(gr.sizeof_gr_complex)
        zeros.set_min_output_buffer(0, _ZEROS_LEN)
        flowgraph.connect(zeros, (device.sink, port))


def _calibrated(radio: Radio, offset_samples: float | str | None) -> dict[str, Any]:
    """The aligner's keywords."""
    known, path = radio._calibration, radio._calibration_path
    options: dict[str, Any] = {
        "offset_samples": "auto" if offset_samples is None else offset_samples,
        "calibration": radio._errors or "",
    }
    if not known:
        return options
    used = "the channels' responses" if known.channels else "the response"
    if offset_samples is None and known.latency_holds and radio._device.has_timestamps:
        options["expected_offset_samples"] = known.latency_samples
        used += f" and the latency, {known.latency_samples:.2f} samples,"
    print(f"Using {used} in {path}", file=sys.stderr)
    return options | {"equalizer": design_equalizer(radio.frame, known.response)}


class _UntimedAligner(aligner):
    """Ignores rx_time: it says nothing of the frames while the transmitter slips unannounced."""

    def _read_tag(self, antenna: int, key: str, value: Any) -> None:
        if key != "rx_time":
            super()._read_tag(antenna, key, value)


class _TimedAligner(aligner):
    """Also watches a USRP's streams, since it is the one block that runs while both are stuck."""

    def __init__(self, device: UhdDevice, gate: burst_gate, **options: Any) -> None:
        super().__init__(device.frame, **options)
        self._device, self._gate = device, gate
        self._receiver: ReceiveWatch | None = None

    def start(self) -> bool:
        self._receiver = None
        return super().start()

    def general_work(self, input_items: list[Samples], output_items: list[Samples]) -> int:
        health = self._alignment.health
        try:
            self._watch_streams(has_samples=any(map(len, input_items[1:])))
        except RuntimeError as error:
            health.failure = str(error)
        health.failure = health.failure or self._gate.failure
        if health.failure:
            self._publish_status()
            return int(gr.WORK_DONE)
        return super().general_work(input_items, output_items)

    def _watch_streams(self, *, has_samples: bool) -> None:
        alignment, gate = self._alignment, self._gate
        if gate.schedule is None:
            return
        if self._receiver is None:
            self._receiver = ReceiveWatch(gate.schedule, self._device)
            alignment.set_start_time(gate.schedule.time(0))
            alignment.health.silence_s = -self._device.settings.start_margin_s
        while gate.restarts:
            alignment.mark_restart(gate.restarts.popleft())
            alignment.health.note("tx_restart")
        if (wait_s := self._receiver.look(has_samples=has_samples)) is not None:
            alignment.health.silence_s = -wait_s
            alignment.health.note("rx_restart")

    def _on_event(self, message: Any) -> None:
        super()._on_event(message)
        with contextlib.suppress(ValueError):
            fault, when = tags.read_transmit_event(message)
            if fault and self._gate.watch:
                self._gate.watch.take(fault, when)
