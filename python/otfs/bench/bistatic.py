"""Times the flowgraph of `otfs receive --radar`, between samples in memory and reports."""

import json
import statistics
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import Frame
from ..config import Config, load
from ..flowgraphs.bistatic import BistaticRadar, signal_source
from ..flowgraphs.run import run
from ..link.transmitter import LinkTransmitter
from ..radio.pulse import Samples
from ..recording.opening import Signal
from ..recording.resampling import Looped
from ..sync.streams import SampleQueue

# Range in m, Doppler in Hz and gain in dB: the direct path, three walls and two targets.
_PATHS = (0, 0, 0), (41, 0, -6), (112, 0, -10), (263, 0, -14), (310, 1800, -35), (1500, -8100, -35)
_SNR_DB, _CARRIER_OFFSET_HZ = 25, 20e3
_LOOP_FRAMES = 769  # The numbers then start again, which costs one frame and a new lock.


def _loop(frame: Frame, frames: int) -> Samples:
    """Made by FFT, so that its end joins its start."""
    from scipy import fft

    spectrum = fft.fft(LinkTransmitter(frame).samples(frames))
    step_hz = frame.device_rate_hz / len(spectrum)
    cycles = (fft.fftfreq(len(spectrum)) * frame.oversampling).astype(np.float32)
    heard = np.zeros_like(spectrum)
    for range_m, doppler_hz, gain_db in _PATHS:
        turns = np.complex64(-2j * np.pi * range_m / frame.range_bin_m) * cycles
        path = 10 ** (gain_db / 20) * spectrum * np.exp(turns)
        heard += np.roll(path, round((_CARRIER_OFFSET_HZ + doppler_hz) / step_hz))
    noise = np.random.default_rng(0).standard_normal(2 * len(heard), np.float32).view(np.complex64)
    noise *= (frame.oversampling / 2 * 10 ** (-_SNR_DB / 10)) ** 0.5
    loop: Samples = fft.ifft(heard) + noise
    return loop


class _Counter:
    """A `Listener` that counts the frames whose report has a target."""

    frames = 0

    def reports(self, lines: Sequence[str], slow_times: Sequence[Any] = ()) -> None:
        for report in map(json.loads, lines):
            self.frames += bool(report["targets"]) * report.get("integrated_frames", 1)

    def map(self, header: dict[str, Any], levels_db: Any) -> None: ...
    def status(self, status: Mapping[str, Any]) -> None: ...


def _time_once(config: Config, loop: Samples, frames: int) -> dict[str, float]:
    frame, counter = config.frame, _Counter()
    length = frames * frame.frame_len * frame.oversampling
    signal = Signal("loop", Looped(SampleQueue(loop), length=length), None, None, [])
    source = signal_source(frame, [signal], paced=False)
    top = BistaticRadar(
        config, source, lambda _: None, lambda *_: None, wait=True, maps=False, tape=None
    )
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    run(top, top.sink, counter, status=top.status)
    cpu_s, wall_s = time.process_time() - cpu_s, time.perf_counter() - wall_s
    return {
        "cpu_us": 1e6 * cpu_s / frames,
        "cores": cpu_s / frames / frame.duration_s,
        "x_real_time": frames * frame.duration_s / wall_s,
        "decoded_percent": 100 * counter.frames / frames,
    }


def bistatic_speeds(*, run_s: float, rounds: int) -> dict[str, dict[str, float]]:
    """Preset `link` with the command's defaults, and with 32 frames integrated."""
    frame = load(preset="link").frame
    frames = max(round(2 * run_s / frame.duration_s), 34)
    loop, table = _loop(frame, min(frames, _LOOP_FRAMES)), {}
    for name, count in (("receiver and radar", 1), ("the same, integrating 32", 32)):
        keys = ["clutter_bins=32", "phase_followed=true", f"integrate_frames={count}"]
        config = load(None, [f"receiver.{key}" for key in keys], preset="link")
        runs = [_time_once(config, loop, frames) for _ in range(rounds)]
        table[name] = {key: statistics.median(each[key] for each in runs) for key in runs[0]}
    return table
