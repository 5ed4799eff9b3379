"""The channel emulator."""

import math
import threading
from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ... import Frame, Target, _native, reference
from ..._native import streams
from ...api.seeds import Seed
from ...reference.channel import require_plain_points
from ...reference.common import Array
from ...reference.pulse import REACH
from ..stream_block import StreamBlock
from .common import FrameBlock, accept_commands

_MAX_DELAY = 1 << 16  # Samples; the longest that the C++ block accepts.


class channel(gr.hier_block2):
    """The targets' echoes plus noise: of samples for model "air", of grids for "ideal".

    With "air" each tag stays on its item; with "ideal" tags travel as FrameBlock says.
    `otfs_stream` is checked and written anew.
    """

    def __init__(
        self,
        frame: Frame,
        *,
        targets: Sequence[Target] = (),
        snr_db: float | None = None,
        model: str = "air",
        moving: bool = False,
        reference_range_m: float = 1000.0,
        seed: Seed = 0,
    ) -> None:
        scene = reference.Scene(
            targets=list(targets),
            snr_db=snr_db,
            moving=moving,
            reference_range_m=reference_range_m,
            seed=seed,
        )
        self._live = _LiveScene(frame, scene, model)
        port = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("otfs_python_channel", port, port)
        self._echoes = (_Ideal if model == "ideal" else _Air)(frame, self._live)
        # A Python block cannot see its input end, so zeros push the last echoes out.
        padding = [] if model == "ideal" else [_native.pad_end(REACH)]
        self.connect(self, *padding, self._echoes, self)

        accept_commands(self._echoes, self._live.setters)
        self.message_port_register_hier_in("command")
        self.msg_connect(self, "command", self._echoes, "command")

    def set_targets(self, targets: Sequence[Target]) -> None:
        """Replaces the targets, which start from where they are given at the next frame."""
        self._live.set_targets(targets)

    def set_snr_db(self, snr_db: float | None) -> None:
        """Sets the noise; None for none."""
        self._live.set_snr_db(snr_db)


class _LiveScene:
    """A scene that other threads may change while it runs."""

    def __init__(self, frame: Frame, scene: reference.Scene, model: str) -> None:
        self._checker = _native.channel(frame, model=model, **vars(scene))
        require_plain_points(scene.targets)
        self._frame, self._scene = frame, scene
        self._lock = threading.Lock()
        self._first_index = math.inf
        self.noise = scene.noise
        self.setters = {
            "snr_db": self.set_snr_db,
            "targets": lambda targets: self.set_targets([Target(**keys) for keys in targets or ()]),
        }

    def set_targets(self, targets: Sequence[Target]) -> None:
        self._checker.set_targets(targets)
        require_plain_points(targets)
        with self._lock:
            self._scene.targets, self._first_index = list(targets), math.inf

    def set_snr_db(self, snr_db: float | None) -> None:
        self._checker.set_snr_db(snr_db)
        self._scene.snr_db = snr_db

    def paths(self, index: int) -> list[reference.Path]:
        with self._lock:
            self._first_index = min(self._first_index, index)
            return self._scene.paths(self._frame, index - int(self._first_index))


class _Ideal(FrameBlock):
    def __init__(self, frame: Frame, scene: _LiveScene) -> None:
        super().__init__("otfs_python_channel", [frame.grid_len], frame.grid_len)
        grids = streams.grids(frame)
        self._declare_streams([grids], [grids | streams.scale(frame) | streams.echoes(frame)])
        self._frame, self._scene = frame, scene

    def process(self, *frames: Array) -> Array:
        (grid,), first = frames, self.nitems_written(0)
        echoes = reference.ideal_channel(self._frame, grid, self._scene.paths(first // len(grid)))
        return np.asarray(echoes.ravel() + self._scene.noise(len(grid), first=first))


class _Air(StreamBlock):
    """A band-limited delay looks ahead, so the last REACH items stay in the input unconsumed."""

    def __init__(self, frame: Frame, scene: _LiveScene) -> None:
        super().__init__("otfs_python_channel", [np.complex64], [np.complex64])
        samples = streams.unframed_samples(frame)
        self._declare_streams([samples], [samples | streams.echoes(frame)])
        self._frame, self._scene = frame, scene
        self._paths: list[reference.Path] = []
        self._past = np.zeros(0, np.complex64)
        self.set_min_output_buffer(0, _native.buffer_len(frame.frame_len))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [REACH + 1]

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        first = self.nitems_written(0)
        index, in_frame = divmod(first, self._frame.frame_len)
        count = min(len(inputs[0]) - REACH, len(outputs[0]), self._frame.frame_len - in_frame)
        if in_frame == 0:
            self._paths = self._scene.paths(index)

        # A sample that is not finite comes out as NaN, and spoils no other.
        coming = inputs[0][: count + REACH]
        finite = np.isfinite(coming)
        now = min(len(self._past), first)
        stream = np.append(self._past[:now], np.where(finite, coming, 0))
        times = range(now, now + count)
        echoes = reference.air_channel(
            self._frame, stream, self._paths, times=times, frame_start=now - in_frame
        )
        noise = self._scene.noise(count, first=first)
        outputs[0][:count] = np.where(finite[:count], echoes + noise, np.nan)
        self._past = stream[: times.stop][-(_MAX_DELAY + REACH) :]
        self._pass_tags(0, count)
        self.consume(0, count)
        return int(count)
