"""`otfs receive --radar`: the radar on the frames that the link decodes."""

import dataclasses
import time
from typing import Any

from ..config import Config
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

SILENCE_S = 3.0  # With --out, a radio stops when its sender has been silent for this long.
_NOTED_OUTAGE_S = 0.02


class _Link:
    """Takes the link's frames on the scheduler's thread."""

    def __init__(self, config: Config, file: IncomingFile) -> None:
        self.monitor = LinkMonitor(config.frame)
        self.message: dict[str, Any] | None = None
        self.error: Exception | None = None
        self.progress_s = time.monotonic()
        self._file, self._rate_hz = file, config.frame.device_rate_hz
        self._heard = self._samples = 0

    @property
    def is_over(self) -> bool:
        """Whether the file is whole, or its sender has left."""
        is_silent = self._samples > self._heard + SILENCE_S * self._rate_hz
        return self._file.is_whole or (self._file.size is not None and is_silent)

    def on_frame(self, received: LinkFrame) -> None:
        self.monitor.add(received)
        self._heard = self._samples
        try:
            for packet in received.packets:
                self._file.add(packet)
        except (OSError, ValueError) as error:
            self.error = error

    def on_progress(self, locked: bool, samples: int) -> None:
        self._samples, self.progress_s = samples, time.monotonic()
        if self.monitor.is_due():
            self.message = self.monitor.message(locked=locked, samples=samples)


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
    *,
    is_radio: bool,
    wants_file: bool,
    record: str | None,
    overwrite: bool,
) -> tuple[LinkMonitor, str | None]:
    """Run to the end. Returns the link's counts, and why there was no report if there was none."""
    link = _Link(config, file)
    with Output(outputs, config, live=is_radio or outputs.publishes) as output:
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
        if page:
            audience.hold(page)
    if link.monitor.totals.good_blocks:
        for fault, seconds in top.sensing.outage_s.items():
            if seconds >= _NOTED_OUTAGE_S:
                note(f"For {seconds:.2f} s of the run: {fault}.")
    if output.frames_processed:
        return link.monitor, None
    needed = max(config.receiver.integrate_frames, FEWEST_SETTLING_FRAMES)
    return (
        link.monitor,
        f"No report: that takes {needed} frames in a row that decode, with a steady direct path.",
    )
