"""Measures the `otfs` command from outside: `process` on a long file, and memory over time."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..arrays.signals import modulate
from .chains import PAPER, channel_for
from .signals import echoes

_OTFS = [sys.executable, "-m", "gnuradio.otfs"]


def process_rate(keys: Mapping[str, Any], *, frames: int, rounds: int) -> dict[str, float]:
    """Frames a second from the first report to the last, and the wait for the first."""
    loop = echoes(PAPER, model=channel_for(keys["map"]))
    repeats = max(frames // len(loop.grids), 1)
    with tempfile.TemporaryDirectory() as folder:
        command = [
            *_OTFS,
            "process",
            "--json",
            *(f"--set=receiver.{k}={v}" for k, v in keys.items()),
        ]
        for name, samples in (("tx", modulate(PAPER, loop.grids)), ("rx", loop.received)):
            path = Path(folder, f"{name}.cf32")
            with path.open("wb") as file:
                for _ in range(repeats):
                    file.write(samples.data)
            command.append(f"--{name}={path}")
        runs = [_time_lines(command, repeats * len(loop.grids)) for _ in range(rounds)]
    return {name: statistics.median(run[name] for run in runs) for name in runs[0]}


def _time_lines(command: list[str], expected: int) -> dict[str, float]:
    start_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        assert child.stdout
        child.stdout.readline()
        first_s = last_s = time.perf_counter()
        lines = 1
        while chunk := child.stdout.read(1 << 16):
            lines += chunk.count(b"\n")
            last_s = time.perf_counter()
    if child.returncode or lines != expected:
        raise RuntimeError(f"otfs process gave {lines} of {expected} reports")
    return {"frames_per_s": lines / (last_s - first_s), "start_s": first_s - start_s}


def memory_mb(*, duration_s: float) -> dict[str, float]:
    """The resident memory of a real-time `otfs simulate`, a tenth of the way in and at the end."""
    command = [*_OTFS, "simulate", "--frames=0", "--realtime", "--json"]
    readings = []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        try:
            for _ in range(10):
                time.sleep(duration_s / 10)
                if child.poll() is not None:
                    raise RuntimeError("otfs simulate ended while its memory was being measured")
                status = Path(f"/proc/{child.pid}/status").read_text()
                readings.append(int(status.split("VmRSS:")[1].split()[0]) * 1024 / 1e6)
        finally:
            child.terminate()
    return {"early_mb": readings[0], "most_mb": max(readings), "last_mb": readings[-1]}
