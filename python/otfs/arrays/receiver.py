"""The radar receiver on arrays."""

import json
import threading
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._native import Window
from ..api.checks import checked
from ..api.options import takes_options
from ..sync.alignment import Alignment, check_offset, window_frames
from ..sync.batches import Batch, Batcher, BatchReader
from ..sync.latency import max_latency, no_direct_path
from ..sync.streams import FrameReader, SampleQueue, SampleQueues
from . import sample_rate
from .signals import as_grids, as_received, as_stream, modulate

_BATCH_SAMPLES = 1 << 18  # Filtered and processed at a time.
_BACKLOG_SAMPLES = 1 << 21  # A stream holds this many while it searches for the offset.
_CALLER = 3  # The stack level of a public method's caller, past the check of its arguments.


class Receiver:
    """Sent grids and received samples in, reports out. The keywords are those of `radar`."""

    @takes_options()
    def __init__(
        self,
        window: Window,
        *,
        positions_m: Sequence[float] = (),
        transmitter_m: Sequence[float] = (),
        **options: Any,
    ) -> None:
        self._window, self._frame = window, window.frame
        self._lock = threading.Lock()
        self._kernel = _native.Receiver(
            window, positions_m=positions_m, transmitter_m=transmitter_m, **options
        )
        self._group: int = options.get("integrate_frames", 1)
        self._antennas = len(positions_m) or 1
        self._map_window = _native.integrated_window(window, options)

    @property
    def map_window(self) -> Window:
        """The window of its maps: the one given, but with finer rows if frames are integrated."""
        return self._map_window

    def process(
        self,
        grids: ArrayLike,
        samples: ArrayLike,
        *,
        offset_samples: float | Literal["auto"] = 0.0,
        sample_rate_hz: float | None = None,
        maps: bool = False,
    ) -> list[dict[str, Any]]:
        """Return a report for each grid whose echo is whole in `samples`, from frame 0 on.

        samples: with `positions_m`, shaped (antennas, n), or a list of that many arrays.
        offset_samples: the radio's latency at the frame's rate; "auto" puts range zero at the
            direct path, and takes out any offsets of the carrier and the sample clock.
        sample_rate_hz: that of `samples`, `frame.sample_rate_hz` or `frame.device_rate_hz`. By
            default it is the one that shows an echo, with a warning if that leaves a doubt.
        maps: give each report a "map", the one that `map_view` names, shaped as by `correlate`.

        A frame that holds NaN or Inf gives a warning and no report. A dead antenna gives a warning.
        With `integrate_frames`, each report is of that many grids, and any left over give none.
        """
        frame = self._frame
        tx, rx = modulate(frame, grids), as_received("samples", samples, antennas=self._antennas)
        check_offset(offset_samples)
        if sample_rate_hz is None:
            reading, doubt = sample_rate.read_at_likeliest(self._window, tx, rx, offset_samples)
        else:
            factor = sample_rate.oversampling_at(frame, sample_rate_hz)
            reading, doubt = sample_rate.read_at(frame, tx, rx, offset_samples, factor=factor), ""
        if doubt:
            warnings.warn(doubt, stacklevel=_CALLER)
        if not reading.stretches:
            raise self._no_frame(reading.alignment)
        batcher = self._batcher(maps=maps)
        if not (batches := list(batcher.add(reading.stretches))):
            raise batcher.too_few_frames()
        return self._run(reading.alignment, batches, maps=maps)

    def stream(
        self,
        *,
        offset_samples: float | Literal["auto"] = 0.0,
        sample_rate_hz: float | None = None,
    ) -> "ReceiverStream":
        """Begin a signal that comes in pieces: `push` each, then `finish`.

        The keywords are those of `process`, but an oversampled frame needs `sample_rate_hz`.
        """
        if sample_rate_hz is None and self._frame.oversampling > 1:
            raise ValueError(
                "a stream of an oversampled frame needs sample_rate_hz: frame.device_rate_hz for "
                "a radio's samples, or frame.sample_rate_hz for those of apply_channel"
            )
        rate_hz = self._frame.sample_rate_hz if sample_rate_hz is None else sample_rate_hz
        return ReceiverStream(
            self, offset_samples, sample_rate.oversampling_at(self._frame, rate_hz)
        )

    def _batcher(self, *, maps: bool = False) -> Batcher:
        samples = 1 if maps else _BATCH_SAMPLES  # The kernel keeps one map.
        return Batcher(self._frame, integrate_frames=self._group, samples=samples)

    def _run(
        self, alignment: Alignment, batches: Iterable[Batch], *, maps: bool = False
    ) -> list[dict[str, Any]]:
        reader = BatchReader(self._frame)
        lines: list[str | None] = []
        cells = []
        for batch in batches:
            signals = reader.read(batch, alignment.sent, alignment.received)
            with self._lock:
                lines += self._kernel.run(**signals)
                if maps and lines[-1] is not None:
                    cells.append(self._kernel.last_cells())
        if skipped := lines.count(None) * self._group:
            warnings.warn(f"skipped {skipped} frames that hold NaN or Inf", stacklevel=_CALLER + 1)
        reports = [json.loads(line) for line in lines if line is not None]
        for report, each in zip(reports, cells, strict=False):
            report["map"] = each
        if dead := sorted({each for report in reports for each in report.get("dead_antennas", ())}):
            names = ", ".join(map(str, dead))
            result = "the others give the" if self._antennas - len(dead) > 1 else "there is no"
            warnings.warn(
                f"dead antenna {names} (counting from 0) hears nothing, so {result} azimuth",
                stacklevel=_CALLER + 1,
            )
        return reports

    def _no_frame(self, alignment: Alignment) -> ValueError:
        if not alignment.sent.end:
            return ValueError(f"no whole grid of {self._frame.grid_len} symbols was given")
        if alignment.offset_samples is None:
            return no_direct_path(max_latency(self._frame))
        return ValueError(
            f"a frame needs {self._frame.frame_len} samples at the frame's rate from an offset of "
            f"{alignment.offset_samples:g}, and there are {alignment.received.end:.0f} in all"
        )


@checked
class ReceiverStream:
    """One signal on its way through a `Receiver`, for one thread. `Receiver.stream` makes it.

    Its reports are those that one call of `Receiver.process` would give for the whole signal.
    """

    def __init__(self, receiver: Receiver, offset_samples: Any, factor: int) -> None:
        self._receiver = receiver
        self._frame = frame = receiver._frame
        self._tx, self._rx = SampleQueue(), SampleQueues(antennas=receiver._antennas)
        self._symbols = np.empty(0, np.complex64)  # The start of a grid whose rest is to come.
        self._has_frames = self._has_batches = False
        self._batcher = receiver._batcher()
        self._alignment = Alignment(
            frame,
            FrameReader(frame, self._tx),
            sample_rate.received_reader(frame, self._rx, factor),
            offset_samples=offset_samples,
            backlog_frames=max(_BACKLOG_SAMPLES // frame.frame_len, window_frames(frame)),
        )

    @property
    def offset_samples(self) -> float | None:
        """The offset in use, or None while "auto" has not found it."""
        return self._alignment.offset_samples

    @property
    def carrier_offset_hz(self) -> float | None:
        """The direct path's frequency, which "auto" takes out. None with one clock."""
        return self._alignment.offsets()["carrier_offset_hz"]

    @property
    def clock_offset_ppm(self) -> float | None:
        """How fast the receiver samples, against the sender. None with one clock."""
        return self._alignment.offsets()["clock_offset_ppm"]

    def push(self, grids: ArrayLike = (), samples: ArrayLike = ()) -> list[dict[str, Any]]:
        """Take the next grids, the next samples or both, and return the reports that they complete.

        `grids` is whole grids, or any number of their symbols in one dimension. What one side has
        given ahead of the other is copied and held.
        """
        if self._rx.is_complete:
            raise ValueError("the stream is finished: begin another with Receiver.stream")
        frame, alignment = self._frame, self._alignment
        shape = np.shape(grids)
        if len(shape) > 1 and shape != (0, frame.doppler_bins, frame.delay_bins):
            grids = as_grids(frame, "grids", grids)
        symbols = as_stream("grids", np.ravel(grids) if shape else grids)
        rx = as_received("samples", samples, antennas=self._receiver._antennas)

        # Frames that wait for the rest of their group are read only then.
        next_frame, oldest = alignment.next_frame, alignment.oldest_needed
        if waiting := self._batcher.waiting:
            next_frame = min(next_frame, waiting[0].first_frame)
            oldest = min(oldest, waiting[0].rx_start - alignment.received.correction_reach)
        if len(symbols):
            symbols = np.concatenate([self._symbols, symbols])
            whole = len(symbols) - len(symbols) % frame.grid_len
            self._symbols = symbols[whole:].copy()
            if whole:
                tx = _native.modulate(frame, symbols[:whole])
                self._tx.append(tx, keep_from=(next_frame - 1) * frame.frame_len)
        self._rx.append(rx, keep_from=alignment.received.first_input(oldest))
        return self._receiver._run(alignment, self._advance())

    def finish(self) -> list[dict[str, Any]]:
        """End the signal, and return the reports that were still waiting for more of it.

        Raises ValueError if no frame was whole, or if "auto" found no direct path.
        """
        self._tx.is_complete = True
        self._rx.finish()
        batches = self._advance()
        if not self._has_frames:
            raise self._receiver._no_frame(self._alignment)
        if not self._has_batches:
            raise self._batcher.too_few_frames()
        if len(self._symbols):
            warnings.warn(
                f"the last grid has only {len(self._symbols)} of {self._frame.grid_len} symbols, "
                "and is left out",
                stacklevel=_CALLER,
            )
        return self._receiver._run(self._alignment, batches)

    def _advance(self) -> list[Batch]:
        alignment = self._alignment
        had_all = alignment.offset_samples is None and alignment.next_frame == 0
        stretches = list(alignment.stretches())
        self._has_frames |= bool(stretches)
        first = stretches[0].first_frame if stretches else alignment.next_frame
        # An offset under zero leaves the first frames out, as it does in `process`.
        if had_all and first > max(-((alignment.offset_samples or 0) // self._frame.frame_len), 0):
            warnings.warn(
                "no direct path yet, so the oldest frames are dropped until one appears",
                stacklevel=_CALLER + 1,
            )
        batches = list(self._batcher.add(stretches))
        self._has_batches |= bool(batches)
        return batches
