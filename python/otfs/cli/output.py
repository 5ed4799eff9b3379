"""The one place where a run's reports, maps and status go: screen, plot, ZMQ and dashboard."""

import contextlib
import itertools
import json
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import click
import numpy as np
import numpy.typing as npt

from ..config import Config
from ..dashboard.controls import Controls
from ..display import plotting
from ..display.from_above import ViewFromAbove
from ..display.spectrogram_plot import SpectrogramPlot
from ..radio.nuisances import WARNINGS, Nuisances, advice
from ..recording.tape import Tape
from ..sync.batches import LATENCY_SLIDES
from ..sync.streams import JITTER
from ..system import stopping
from ..tracking.micro_doppler import MicroDoppler, SlowTime, Spectrogram
from .options import OutputOptions
from .stdout import Stdout
from .steering import Steering
from .truth import Truth
from .views import JsonView, LiveView, TableView, View

if TYPE_CHECKING:
    from ..tracking.tracker import Tracker
    from ..wire.publishing import Publisher

# Subscribers that are waiting retry every 0.1 to 0.2 s. Let them in before frame 0.
_JOIN_S = 0.3
_QUIET_STATUS = {
    "schema": 1,
    "frames_processed": 0,
    "frames_skipped": 0,
    "frames_lost": 0,
    "level_dbfs": None,
    "cancellation_db": None,
    "offset_samples": None,
    "carrier_offset_hz": None,
    "clock_offset_ppm": None,
    "clipping": False,
    "message": "",
}


def note(message: str) -> None:
    """Tell the user something that is no report."""
    click.echo(message, err=True)


def check_frames(frames: int, config: Config) -> None:
    """Raise ValueError if a run of that many frames, where 0 is endless, can give no report."""
    if 0 < frames < (count := config.receiver.integrate_frames):
        raise ValueError(
            f"--frames must be at least receiver.integrate_frames, {count}, not {frames}"
        )


def start_publishing(
    options: OutputOptions,
    stack: contextlib.ExitStack,
    tell: Callable[[str], None],
    *,
    page: str = "",
    controls: Controls | None = None,
) -> "Publisher | None":
    """Open the socket and the dashboard that `options` ask for. `tell` gets the page's URL."""
    if not options.publishes:
        return None
    from ..wire.publishing import Publisher

    address = "tcp://127.0.0.1:*" if options.zmq is None else options.zmq
    publisher = stack.enter_context(contextlib.closing(Publisher(address)))
    if options.zmq:
        note(f"Publishing on {publisher.address}")
    if options.dashboard:
        from ..dashboard.launch import launch

        host, port = options.dashboard_remote, options.dashboard_port
        url = stack.enter_context(
            launch(publisher.address, host=host, port=port, controls=controls)
        )
        tell(f"Dashboard: {url}{page}")
    time.sleep(_JOIN_S)
    return publisher


class Output:
    """A context manager that opens what `options` ask for. Build the flowgraph inside it.

    `live` shows the present state a few times a second rather than every report. With `truth`,
    the table and the plot compare the reports with the config's scene. With `serving`, the socket
    and the dashboard stay open until that closes.
    """

    def __init__(
        self,
        options: OutputOptions,
        config: Config,
        *,
        live: bool = False,
        truth: bool = False,
        serving: contextlib.ExitStack | None = None,
    ) -> None:
        pictures = [path for path in (options.plot, options.spectrogram) if path]
        if len({path.resolve() for path in pictures}) < len(pictures):
            raise ValueError("--plot and --spectrogram need a file each")
        for path in pictures:
            plotting.check_path(path)
        self.wants_maps = options.publishes or bool(pictures)  # And slow-time samples.
        self.frames_processed = 0
        self._steering = Steering(config, note, is_simulated=truth)
        self.controls = self._steering.controls if options.dashboard else None
        self._options = options
        self._config = config
        self._live = live
        self._serving = serving
        self._truth = Truth(config) if truth else None
        self._publisher: Publisher | None = None
        self._tracker: Tracker | None = None
        self._micro_doppler = MicroDoppler()
        self._spectrogram_plot = SpectrogramPlot()
        self._above: ViewFromAbove | None = None
        self._last_report = "{}"
        self._nuisances = Nuisances()
        self._advice: list[str] = []
        self._dead_antennas: set[int] = set()
        self._last_map: tuple[dict[str, Any], npt.NDArray[np.float32]] | None = None

    def __enter__(self) -> Self:
        options = self._options
        with contextlib.ExitStack() as stack:
            stack.enter_context(stopping.deferred())
            stdout = Stdout()
            tell = note if options.json else lambda line: stdout.write([line])
            self._publisher = start_publishing(
                options, self._serving or stack, tell, controls=self.controls
            )
            if options.publishes or options.tracks or options.spectrogram:
                self._start_tracking()
            kind = JsonView if options.json else LiveView if self._live else TableView
            self._view: View = kind(stdout, config=self._config, truth=self._truth, live=self._live)
            stack.callback(self._view.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        with self._stack:
            if kind is None:
                self._view.summarize()
                for line in advice(self._nuisances.fields()):
                    if line not in self._advice:
                        note(f"Earlier in the run, {line}")
                self._pass_on(self._micro_doppler.finish())
                self._draw()
                self._draw_spectrogram()

    def steer(self, radar: Any) -> None:
        """Let the dashboard's page call the setters of `radar`, as the radar block has them."""
        self._steering.offer_receiver(radar)

    def tape(self, name: str | None = None, *, overwrite: bool = False) -> Tape | None:
        """What the flowgraph records on, if `name` or the dashboard's page may ask for that."""
        if name is None and not self.controls:
            return None
        tape = Tape(self._config.frame)
        if name is not None:
            tape.begin(name, overwrite=overwrite, settings=self._config.settings(), is_vital=True)
        self._steering.offer_recording(tape)
        return tape

    def rewind(self) -> None:
        """Forget the tracks before a replay goes back, so that new ones count from 1 again."""
        self._tracker = self._tracker and type(self._tracker)()
        self._micro_doppler, self._spectrogram_plot = MicroDoppler(), SpectrogramPlot()

    def reports(self, lines: Sequence[str], slow_times: Sequence[SlowTime] = ()) -> None:
        """Take consecutive reports as JSON text, which is parsed only if something needs that."""
        if not lines:
            return
        self.frames_processed += len(lines) * self._config.receiver.integrate_frames
        self._last_report = lines[-1]
        for line in filter(Nuisances.are_in, lines):
            self._nuisances.take(json.loads(line))
        self._warn_of_dead_antennas(lines)
        if self._options.plot and not self._above and any("azimuth_deg" in each for each in lines):
            self._above = ViewFromAbove()
            self._start_tracking()
        if self._tracker:
            pairs = itertools.zip_longest(lines, slow_times)
            lines = [self._track_and_publish(self._tracker, *pair) for pair in pairs]
        self._view.reports(lines)

    def map(self, header: dict[str, Any], levels_db: npt.NDArray[np.float32]) -> None:
        """Take a map."""
        self._last_map = header, levels_db
        if self._publisher:
            self._publisher.map(header, levels_db)

    def status(self, status: Mapping[str, Any]) -> None:
        """Take the radar's status. What it leaves out is filled in from the reports."""
        report = json.loads(self._last_report)
        nuisances = self._nuisances.fields(report.get("time_s"))
        self._advice = advice(nuisances)
        whole = {
            **_QUIET_STATUS,
            **nuisances,
            "cancellation_db": report.get("cancellation_db"),
            **{key: value for key, value in status.items() if value is not None},
            "frames_processed": self.frames_processed,
        }
        fault = self._fault(status)
        if self._advice and fault in WARNINGS.values():
            fault = None  # The advice says the same, with figures.
        whole["message"] = "; ".join(
            filter(None, [fault, self._steering.recording_error, *self._advice])
        )
        self._view.status(whole)
        if self._publisher:
            self._publisher.status(whole | {"settings": self._steering.settings})

    def link(self, message: Mapping[str, Any]) -> None:
        """Take the state of the link whose frames the radar uses."""
        if self._publisher:
            self._publisher.link(message)

    def require_frames(self, status: Mapping[str, Any]) -> None:
        """Raise RuntimeError, with the status's reason, if a run ended by itself with no frame."""
        if not self.frames_processed and not stopping.requested():
            count = self._config.receiver.integrate_frames
            missing = "no frame" if count == 1 else f"no {count} frames in a row"
            raise RuntimeError(self._fault(status) or f"{missing} arrived whole")

    def _fault(self, status: Mapping[str, Any]) -> str | None:
        """The status's message, or else why the aligner's frames have filled no group."""
        message: str | None = status.get("message")
        frame = self._config.frame
        is_aligned = status.get("offset_samples") is not None
        if message or self.frames_processed or frame.oversampling > 1 or not is_aligned:
            return message
        span = (self._config.receiver.integrate_frames - 1) * frame.frame_len
        slide_samples = 1e-6 * abs(status.get("clock_offset_ppm") or 0) * span
        return LATENCY_SLIDES if slide_samples > JITTER else None

    def _warn_of_dead_antennas(self, lines: Sequence[str]) -> None:
        for line in lines:
            for antenna in json.loads(line)["dead_antennas"] if '"dead_antennas"' in line else ():
                if antenna not in self._dead_antennas:
                    self._dead_antennas.add(antenna)
                    note(
                        f"Warning: antenna {antenna} (counted from 0) is dead: its channel has "
                        "none of the signal. It is left out, and an azimuth needs two live ones."
                    )

    def _start_tracking(self) -> None:
        from ..tracking.tracker import Tracker

        self._tracker = self._tracker or Tracker()

    def _track_and_publish(self, tracker: "Tracker", line: str, slow: SlowTime | None) -> str:
        report = json.loads(line)
        tracks = tracker.update(report)
        if self._above:
            self._above.add(report, tracks["tracks"])
        if self._publisher:
            self._publisher.report(line)
            self._publisher.tracks(tracks)
        if slow:
            self._pass_on(self._micro_doppler.update(tracks["tracks"], slow))
        if not self._options.tracks:
            return line
        added = {key: tracks[key] for key in ("objects", "tracks")}
        return f"{line[:-1]},{json.dumps(added, separators=(',', ':'))[1:]}"

    def _pass_on(self, parts: list[Spectrogram]) -> None:
        for part in parts:
            if self._publisher:
                self._publisher.spectrogram(*part)
            if self._options.spectrogram:
                self._spectrogram_plot.add(part)

    def _draw_spectrogram(self) -> None:
        if not (path := self._options.spectrogram):
            return
        if self._spectrogram_plot:
            self._spectrogram_plot.draw(path)
        else:
            note(f"Nothing was tracked for long enough, so {path} was not drawn.")

    def _draw(self) -> None:
        if not (path := self._options.plot):
            return
        if self._last_map is None:
            note(f"No frame was processed, so {path} was not drawn.")
            return
        header, levels_db = self._last_map
        truth = self._truth.findable(header["time_s"]) if self._truth else []
        view = self._steering.config.receiver.map_view
        plotting.draw_map(path, header, levels_db, truth=truth, above=self._above, view=view)
