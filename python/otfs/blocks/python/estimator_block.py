"""The estimator."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ... import Window, _native, reference
from ..._native import streams
from ...api.options import DEFAULTS, options_for, takes_options
from ...reference.common import Array
from ..stream_block import StreamBlock
from .common import accept_commands, from_pmt

_MAPS_PER_S = 20


class estimator(StreamBlock):
    """Tagged maps in, and for `refined` the grids sent and received; `reports` and `maps` out.

    The optional stream output has one byte a report, tagged with the same messages.
    It checks `otfs_stream`, reads `otfs_detections`, `otfs_frame`, `otfs_offset` and `otfs_clutter`
    from the maps, and passes no tag on.
    """

    @takes_options("estimator")
    def __init__(self, window: Window, **options: Any) -> None:
        _native.estimator(window, **options)
        method = options.pop("method", DEFAULTS.estimator)
        max_targets = options.pop("max_targets", DEFAULTS.max_targets)
        self._detections_only = options.pop("detections_only", DEFAULTS.detections_only)
        self._min_range_m = options.pop("min_range_m", DEFAULTS.min_range_m)
        self._options = options_for(reference.refine, options)
        inputs = gr.py_io_signature(3 if method == "refined" else 1, 3, [np.complex64] * 3)
        self._input_lens = [window.rows * window.cols, *[window.frame.grid_len] * 2]
        super().__init__(
            "otfs_python_estimator",
            inputs,
            gr.py_io_signature(0, 1, [np.uint8]),
            rate=(self._input_lens[0], 1),
            input_buffer_len=_native.buffer_len(max(self._input_lens)),
        )
        grids = streams.grids(window.frame)
        self._declare_streams([streams.maps(window), grids, grids | streams.scale(window.frame)])
        self._window, self._method, self._max_targets = window, method, max_targets
        self._map_interval = math.ceil(0.999 / (_MAPS_PER_S * window.frame.duration_s))
        self._skipped = self._next_index = self._next_map_index = 0
        self._previous_tx: Array | None = None
        self.message_port_register_out(pmt.intern("reports"))
        self.message_port_register_out(pmt.intern("maps"))
        # As with the keyword, any view but the default is refused.
        accept_commands(self, {"map_view": _check_view})

    def frames_skipped(self) -> int:
        """How many frames held NaN or Inf, and gave no report."""
        return self._skipped

    def estimate(self, tags: "_Tags", cells: Array, *frames: Array) -> dict[str, Any]:
        """The report of one frame, from its map and the samples sent and received."""
        shared: dict[str, Any] = {
            "max_targets": self._max_targets,
            "clutter_bins": tags.clutter_bins,
            "cancellation_db": tags.depth_db,
        }
        if self._method == "refined":
            found = reference.refine(
                self._window,
                *frames,
                pfa=tags.pfa,
                previous_tx=self._previous_tx,
                offset_bins=tags.offset_bins,
                detections=tags.detections if self._detections_only else None,
                **shared | self._options,
            )
        else:
            found = reference.read_peaks(
                self._window, cells, tags.detections, method=self._method, **shared
            )
        frame = self._window.frame
        report = reference.make_report(
            frame, *found, index=tags.index, offset_bins=tags.offset_bins
        )
        if self._min_range_m > 0:
            report["targets"] = [t for t in report["targets"] if t["range_m"] >= self._min_range_m]
        return report | ({"cancellation_db": tags.depth_db} if tags.clutter_bins else {})

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return self._input_lens[:ninputs]

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self.nitems_read(0) == 0:
            self._next_index, self._next_map_index, self._previous_tx = 0, 0, None
        tags = self._read_tags()
        if tags.index != self._next_index:
            self._previous_tx = None
        if tags.index < self._next_index:
            self._next_map_index = 0
        self._next_index = tags.index + 1

        cells, *grids = (items[:n] for items, n in zip(inputs, self._input_lens, strict=False))
        grids = grids if self._method == "refined" else []
        with np.errstate(all="ignore"):
            frames = [reference.modulate(self._window.frame, grid) for grid in grids]
        finite = all(np.isfinite(items).all() for items in (cells, *frames))
        if finite:
            self._send(self.estimate(tags, cells, *frames), tags, cells, outputs)
        self._skipped += not finite
        self._previous_tx = frames[0] if frames and np.isfinite(frames[0]).all() else None
        for port in range(len(inputs)):
            self.consume(port, self._input_lens[port])
        return int(finite)

    def _read_tags(self) -> "_Tags":
        tags = _Tags(self._window, self._next_index)
        for tag in self.get_tags_in_window(0, 0, self._input_lens[0]):
            try:
                tags.read(str(tag.key), tag.value)
            except (ValueError, TypeError, KeyError, RuntimeError) as error:
                gr.logger(self.name()).warn(f"tag {tag.key} ignored: {error}")
        return tags

    def _send(self, report: dict[str, Any], tags: "_Tags", cells: Array, out: list[Array]) -> None:
        messages = {"report": _to_pmt(report)}
        if tags.index >= self._next_map_index:
            self._next_map_index = tags.index + self._map_interval
            messages["map"] = _map_message(self._window, report, tags.offset_bins, cells)
        for name, message in messages.items():
            self.message_port_pub(pmt.intern(f"{name}s"), message)
            if out:
                self.add_item_tag(0, self.nitems_written(0), pmt.intern(name), message)
                out[0][0] = min(len(report["targets"]), 255)


@dataclass
class _Tags:
    """What the stages before the estimator say of a frame."""

    window: Window
    index: int
    offset_bins: float = 0.0
    clutter_bins: int = 0
    depth_db: float = 0.0
    pfa: float = DEFAULTS.pfa
    detections: list[tuple[int, int, float]] = field(default_factory=list)

    def read(self, key: str, value: Any) -> None:
        rows, cols, frame_len = self.window.rows, self.window.cols, self.window.frame.frame_len
        if key == "otfs_frame":
            self.index = int(_within(from_pmt(value), 0, 2**53))
        elif key == "otfs_offset":
            self.offset_bins = _within(from_pmt(value), -1, 1)
        elif key == "otfs_clutter":
            clutter = dict(pmt.to_python(value))
            self.clutter_bins = int(_within(clutter["bins"], 0, frame_len / 4))
            self.depth_db = float(_within(clutter["depth_db"], -1000, 1000))
        elif key == "otfs_detections":
            found = dict(pmt.to_python(value))
            self.pfa = _within(found.get("pfa", self.pfa), 1e-30, 0.5)
            places = (divmod(int(cell), cols) for cell in found["cells"])
            self.detections = [
                (_within(row, 1, rows - 2), _within(col, 1, cols - 2), _within(noise, 0, 1e38))
                for (row, col), noise in zip(places, found["noise"], strict=True)
            ]


def _check_view(name: Any) -> None:
    options_for(reference.refine, {"map_view": name})


def _within(value: Any, low: float, high: float) -> Any:
    if not low <= value <= high:
        raise ValueError(f"{value} is not from {low} to {high}")
    return value


def _to_pmt(value: Any) -> Any:
    """Like `pmt.to_pmt`, but in the same order and with the same types as the C++ block's."""
    if isinstance(value, list):
        vector = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, item in enumerate(value):
            pmt.vector_set(vector, index, _to_pmt(item))
        return vector
    if isinstance(value, dict):
        fields = pmt.make_dict()
        for key, item in reversed(value.items()):
            entry = pmt.from_uint64(item) if key == "frame" else _to_pmt(item)
            fields = pmt.dict_add(fields, pmt.intern(key), entry)
        return fields
    return pmt.to_pmt(value)


def _map_message(window: Window, report: dict[str, Any], offset_bins: float, cells: Array) -> Any:
    frame, margin = window.frame, window.margin
    power = np.abs(cells.reshape(window.rows, window.cols)[margin:-margin, margin:-margin]) ** 2
    header = {key: report[key] for key in ("schema", "frame", "time_s", "targets")} | {
        "rows": power.shape[0],
        "cols": power.shape[1],
        "range_start_m": 0 - offset_bins * frame.range_bin_m,
        "range_step_m": frame.range_bin_m,
        "velocity_start_mps": (window.first_doppler_bin + margin) * frame.velocity_bin_mps,
        "velocity_step_mps": frame.velocity_bin_mps,
    }
    return pmt.cons(_to_pmt(header), pmt.init_f32vector(power.size, power.ravel().tolist()))
