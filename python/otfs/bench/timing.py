"""Times flowgraphs on a noisy machine."""

import statistics
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from gnuradio import gr

from .. import _native


class Flowgraph(gr.top_block):
    """A top block that keeps its Python blocks alive, which GNU Radio leaves to the caller."""

    def __init__(self) -> None:
        super().__init__("bench")
        self._points: list[object] = []

    def connect(self, *points: object) -> None:
        self._points.append(points)
        super().connect(*points)


class Rig(NamedTuple):
    """A flowgraph that ends by itself, and how to ask it how many frames came out."""

    top: gr.top_block
    frames_out: Callable[[], int]


class Rate(NamedTuple):
    """Frames a second of wall time, CPU time for each over all threads, and the floor just then."""

    frames_per_s: float
    cpu_us: float
    fft_us: float


Builder = Callable[[int], Rig]

_LEAST_FRAMES = 8
_FFT_LEN = 8192


def time_once(build: Builder, frames: int) -> Rate:
    """Time one run of `frames` frames, all of which must come out."""
    rig = build(frames)
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    rig.top.start()
    try:
        rig.top.wait()
    except KeyboardInterrupt:
        rig.top.stop()
        rig.top.wait()
        raise
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    if rig.frames_out() != frames:
        raise RuntimeError(f"{frames} frames went into a benchmark and {rig.frames_out()} came out")
    return Rate(frames / wall_s, cpu_s / frames * 1e6, _native.time_fft_us(_FFT_LEN, 500))


def median_rates(builders: Mapping[str, Builder], *, run_s: float, rounds: int) -> dict[str, Rate]:
    """Each flowgraph's median over several runs. They take turns, so noise hits all alike."""
    frames = {name: _frames_for(build, run_s) for name, build in builders.items()}
    runs = [
        {name: time_once(build, frames[name]) for name, build in builders.items()}
        for _ in range(rounds)
    ]
    return {
        name: Rate(*map(statistics.median, zip(*(run[name] for run in runs), strict=True)))
        for name in builders
    }


def _frames_for(build: Builder, run_s: float) -> int:
    frames = _LEAST_FRAMES
    while (wanted := time_once(build, frames).frames_per_s * run_s) > 8 * frames:
        frames *= 8
    return max(round(wanted), _LEAST_FRAMES)
