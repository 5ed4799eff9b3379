"""`otfs receive --radar`: the radar on the frames that the link decodes."""

import contextlib
import dataclasses
import time
from typing import Any, NamedTuple

from ..config import Config
from ..dashboard.controls import Controls
from ..flowgraphs.bistatic import BistaticRadar
from ..flowgraphs.link import STALL_S, STALLED
from ..flowgraphs.run import run
from ..link.decoder import LinkFrame
from ..link.monitor import LinkMonitor
from ..link.sensing import FEWEST_SETTLING_FRAMES
from ..link.transfer import IncomingFile
from . import audience
from .options import OutputOptions
from .output import Output, note
from .radio_options import with_canceller

_NOTED_OUTAGE_S = 0.02


class Outcome(NamedTuple):
    """How a run of `receive` ended."""

    monitor: LinkMonitor
    page: Controls | None  # Of a dashboard that shows a file.
    no_report: str | None = None  # Why a radar gave none.


class _Link:
    """Takes the link's frames on the scheduler's thread."""

    def __init__(self, config: Config, file: IncomingFile) -> None:
        self.monitor = LinkMonitor(config.frame)
        self.message: dict[str, Any] | None = None
        self.error: Exception | None = None
        self.progress_s = time.monotonic()
        self._file, self._rate_hz = file, config.frame.device_rate_hz
        self._heard = self._samples = 0
        self._locked = False

    @property
    def is_over(self) -> bool:
        """Whether the file is whole, or its sender has left."""
        return self._file.is_over(silence_s=(self._samples - self._heard) / self._rate_hz)

    def on_frame(self, received: LinkFrame) -> None:
        self.monitor.add(received)
        self._heard = self._samples
        try:
            for packet in received.packets:
                self._file.add(packet)
        except (OSError, ValueError) as error:
            self.error = error

    def on_progress(self, locked: bool, samples: int) -> None:
        self._locked, self._samples, self.progress_s = locked, samples, time.monotonic()
        if self.monitor.is_due():
            self.message = self.new_message()

    def new_message(self, *, is_held: bool = False) -> dict[str, Any]:
        if is_held:
            return self.monitor.held_message(samples=self._samples)
        return self.monitor.message(locked=self._locked, samples=self._samples)


def bistatic_config(config: Config, *, antennas: int | None) -> Config:
    """With the receiver's options and the files' antennas. Raises ValueError if it cannot run."""
    count = len(config.positions_m(channels=antennas)) or 1
    if count > 1 and not config.receiver.transmitter_m:
        raise ValueError(
            "several antennas need the transmitter's place in metres, with x along the antennas "
            "and y along broadside, as in --set 'receiver.transmitter_m=[-400, 300]'"
        )
    array = dataclasses.replace(config.array, antennas=count)
    followed: dict[str, Any] = {"phase_followed": True}
    receiver = dataclasses.replace(config.receiver, **followed)
    return with_canceller(dataclasses.replace(config, array=array, receiver=receiver))


def sense(
    config: Config,
    source: Any,
    file: IncomingFile,
    outputs: OutputOptions,
    serving: contextlib.ExitStack,
    *,
    is_radio: bool,
    wants_file: bool,
    record: str | None,
    overwrite: bool,
) -> Outcome:
    """Run to the end. The socket and the dashboard stay open until `serving` closes."""
    link = _Link(config, file)
    with Output(outputs, config, live=is_radio or outputs.publishes, serving=serving) as output:
        top = BistaticRadar(
            config,
            source,
            link.on_frame,
            link.on_progress,
            wait=not is_radio,
            maps=output.wants_maps,
            tape=output.tape(record, overwrite=overwrite),
        )
        output.steer(top.radar)
        if outputs.plot and not is_radio:  # Any frame may be the last.
            top.radar._receiver.map_every_frame()

        def status() -> dict[str, Any]:
            if error := link.error or getattr(source, "error", None):
                raise error
            if is_radio and time.monotonic() > link.progress_s + STALL_S:
                raise RuntimeError(STALLED)
            if link.message:
                output.link(link.message)
            return top.status()

        page = None if is_radio else output.controls
        if page:
            audience.await_dashboard(page, lambda: output.status({}))
        link.progress_s = time.monotonic()
        run(
            top,
            top.sink,
            output,
            status=status,
            until=lambda: is_radio and wants_file and link.is_over,
        )
        output.link(link.new_message(is_held=page is not None))
    if link.monitor.totals.good_blocks:
        for fault, seconds in top.sensing.outage_s.items():
            if seconds >= _NOTED_OUTAGE_S:
                note(f"For {seconds:.2f} s of the run: {fault}.")
    if output.frames_processed:
        return Outcome(link.monitor, page)
    needed = max(config.receiver.integrate_frames, FEWEST_SETTLING_FRAMES)
    return Outcome(
        link.monitor,
        page,
        f"No report: that takes {needed} frames in a row that decode, with a steady direct path.",
    )
