"""The parts of the benchmark, each a table of figures by row and column."""

import functools
import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .. import Frame
from ..config import Config, load
from . import bistatic, chains, commands, latency, link, peer, scenes
from .chains import CHAINS, PAPER
from .timing import Builder, Rate, median_rates, time_once

Table = dict[str, dict[str, float]]

_MAX_FILE_FRAMES = 8192  # 1.1 GB in the temporary folder.


@dataclass(frozen=True)
class Effort:
    """How long each timed run lasts, how many there are, and how long memory is watched."""

    run_s: float
    rounds: int
    soak_s: float

    def rates(self, builders: dict[str, Builder]) -> dict[str, Rate]:
        return median_rates(builders, run_s=self.run_s, rounds=self.rounds)


def _floor_us(rates: dict[str, Rate]) -> float:
    """One FFT of 8,192 points with a measured plan. It is timed after every run, as it drifts."""
    return statistics.median(rate.fft_us for rate in rates.values())


def _speeds(rates: dict[str, Rate], frame: Frame = PAPER) -> Table:
    return {
        name: {
            "frames_per_s": rate.frames_per_s,
            "msamples_per_s": rate.frames_per_s * frame.frame_len * frame.oversampling / 1e6,
            "cpu_us": rate.cpu_us,
            "cpu_ffts": rate.cpu_us / _floor_us(rates),
        }
        for name, rate in rates.items()
    }


def _receivers() -> dict[str, Builder]:
    return {name: functools.partial(chains.receiver, **keys) for name, keys in CHAINS.items()}


def _chains(effort: Effort) -> Table:
    rates = effort.rates({**_receivers(), "simulated loopback": chains.loopback, **peer.builders()})
    table = _speeds(rates)
    for column, name in (("x_peer_maps", peer.MAPS), ("x_peer_cfar", peer.WITH_CFAR)):
        for chain in CHAINS if name in rates else ():
            table[chain][column] = rates[chain].frames_per_s / rates[name].frames_per_s
    return {**table, "one 8,192-point FFT": {"cpu_us": _floor_us(rates)}}


def _stages(effort: Effort) -> Table:
    return _speeds(effort.rates(chains.stages()))


def _lab(effort: Effort) -> Table:
    config = load(preset="lab")
    return {"flat out": _flat_out(effort, config), "at real time": _at_real_time(effort, config)}


def _device_frames(effort: Effort, config: Config) -> int:
    """Enough that the start, in which the buffers take their memory, is a small part."""
    return max(round(effort.run_s * effort.rounds * 2 / config.frame.duration_s), 4)


def _flat_out(effort: Effort, config: Config) -> dict[str, float]:
    build = functools.partial(chains.from_device, config=config)
    rate = time_once(build, _device_frames(effort, config))
    speeds = _speeds({"": rate}, config.frame)[""]
    return speeds | {"x_real_time": rate.frames_per_s * config.frame.duration_s}


def _at_real_time(effort: Effort, config: Config) -> dict[str, float]:
    frames = _device_frames(effort, config)
    rig = chains.from_device(frames, config=config, paced=True)
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    rig.top.run()
    cores = (time.process_time() - cpu_s) / (time.perf_counter() - wall_s)
    return {"frames": frames, "skipped": frames - rig.frames_out(), "cores": cores}


def _scenes(effort: Effort) -> Table:
    table = {}
    for name, config in (("lab, 3 walkers", scenes.walkers()), ("road, 3 cars", scenes.cars())):
        build = functools.partial(chains.scene, config=config)
        builders = {
            key: functools.partial(build, estimator=key) for key in ("difference", "refined")
        }
        # A run of the usual length has so few frames that taking the memory would show in it.
        rates = median_rates(builders, run_s=3 * effort.run_s, rounds=effort.rounds)
        table[name] = {
            **{f"{key}_cpu_us": rate.cpu_us for key, rate in rates.items()},
            "x_difference": rates["refined"].cpu_us / rates["difference"].cpu_us,
        }
    table["lab, 3 walkers, paced"] = _at_real_time(effort, scenes.walkers_with_nuisances())
    return table


def _antennas(effort: Effort) -> Table:
    paper, lab = scenes.with_antennas("paper", 4), scenes.with_antennas("lab", 2)
    one = functools.partial(chains.receiver, map="exact")
    four = functools.partial(one, positions_m=tuple(paper.positions_m()))
    rates = effort.rates({"paper, 1": one, "paper, 4": four})
    table = {
        name: {"cpu_us": rate.cpu_us, "x_1_antenna": rate.cpu_us / rates["paper, 1"].cpu_us}
        for name, rate in rates.items()
    }
    for name, config in (("paper, 4, device", paper), ("lab, 2, device", lab)):
        flat_out = _flat_out(effort, config)
        table[name] = {key: flat_out[key] for key in ("cpu_us", "x_real_time")}
        table[name] |= _at_real_time(effort, config)
    return table


def _process(effort: Effort) -> Table:
    table = {}
    for name, build in _receivers().items():
        flowgraph = effort.rates({name: build})[name].frames_per_s
        frames = min(round(2 * flowgraph * effort.run_s), _MAX_FILE_FRAMES)
        row = commands.process_rate(CHAINS[name], frames=frames, rounds=effort.rounds)
        table[name] = {**row, "x_flowgraph": row["frames_per_s"] / flowgraph}
    return table


def _cpu_us(effort: Effort, estimator: str, **scene: Any) -> float:
    build = functools.partial(chains.receiver, map="exact", estimator=estimator, **scene)
    return effort.rates({estimator: build})[estimator].cpu_us


def _sizes(effort: Effort) -> Table:
    table: Table = {}
    for side in (32, 64, 128, 256, 512, 1024):
        frame = Frame(delay_bins=side, doppler_bins=side, prefix_len=side)
        row = table[f"{side} x {side}"] = {}
        for estimator in ("difference", "refined"):
            cpu_us = row[f"{estimator}_cpu_us"] = _cpu_us(effort, estimator, frame=frame)
            row[f"{estimator}_ns_per_mn_log_mn"] = 1e3 * cpu_us / side**2 / math.log2(side**2)
    return table


def _targets(effort: Effort) -> Table:
    build = functools.partial(chains.receiver, map="exact", estimator="refined")
    rates = effort.rates(
        {
            f"{count} target{'s' * (count > 1)}": functools.partial(build, targets=count)
            for count in (1, 2, 4, 8, 16, 32)
        }
    )
    return {
        name: {
            "refined_cpu_us": rate.cpu_us,
            "x_4_targets": rate.cpu_us / rates["4 targets"].cpu_us,
        }
        for name, rate in rates.items()
    }


def _latency(effort: Effort) -> Table:
    duration_s = 2 * effort.run_s * effort.rounds
    return {"exact + CA + refined": latency.latency_ms(duration_s=duration_s)}


def _link(effort: Effort) -> Table:
    timing: dict[str, Any] = {"run_s": effort.run_s, "rounds": effort.rounds}
    return link.link_speeds(**timing) | bistatic.bistatic_speeds(**timing)


def _memory(effort: Effort) -> Table:
    return {f"simulate for {effort.soak_s:g} s": commands.memory_mb(duration_s=effort.soak_s)}


PARTS: dict[str, Callable[[Effort], Table]] = {
    "chains": _chains,
    "stages": _stages,
    "lab": _lab,
    "scenes": _scenes,
    "antennas": _antennas,
    "process": _process,
    "sizes": _sizes,
    "targets": _targets,
    "latency": _latency,
    "memory": _memory,
    "link": _link,
}
