"""Runs the radar on a software radio that has faults, and scores its reports against the log."""

import contextlib
import json
import os
import re
import signal
import subprocess
import time
from typing import NamedTuple

import yaml
import zmq

from . import command, softradio
from .grc import ROOT, compile_flowgraph, terminate

# 1 MS/s at the device and 30 frames a second: bins of 300 m and 0.79 m/s.
FRAME = {"delay_bins": 256, "doppler_bins": 64, "subcarrier_spacing_hz": 500e3 / 256}
WINDOW = {"max_range_m": 6000, "max_speed_mps": 15}
FRAME_S = (256 * 64 + 128) / 500e3
FLAGS = command.sets(
    *(f"frame.{key}={value}" for key, value in FRAME.items()),
    *(f"receiver.{key}={value}" for key, value in WINDOW.items()),
)
RADIO = {"latency": 314.6, "echo_car": "3100/8/-40", "fault_period": 2_100_000}
MIXED = "underflow/lost/late/stall/overflow"
_PATIENCE_S = 120  # For one report.


class Run(NamedTuple):
    reports: list  # Each with `arrival_s`, on the host's clock.
    faults: list
    status: dict  # The last.

    def misaligned(self):
        """The reports that lack the car, or have it over a tenth of a bin from its place."""

        def is_car(target):
            return abs(target["range_m"] - 3100) < 30 and abs(target["velocity_mps"] - 8) < 0.08

        return [report for report in self.reports if not any(map(is_car, report["targets"]))]

    def check(self):
        """No report is misaligned or repeated, and they come again within 2 s of each fault."""
        assert self.misaligned() == []
        numbers = [report["frame"] for report in self.reports]
        assert numbers == sorted(set(numbers))
        # The radio waits for a slow host's streams, but not for its searches, which skip frames.
        assert max(self.recoveries_s(), default=0) < 2 + self.status["frames_skipped"] * FRAME_S

    def recoveries_s(self):
        """From each fault to the end of the next frame that was reported, on the radio's clock."""
        starts_s = [report["frame"] * FRAME_S for report in self.reports]
        return [
            next(start_s for start_s in starts_s if start_s > fault["time_s"])
            + FRAME_S
            - fault["time_s"]
            for fault in self.faults
        ]


def counts(stderr):
    """Frames processed, skipped and lost, from the last status line."""
    found = re.findall(r"([\d,]+) frames processed, ([\d,]+) skipped, ([\d,]+) lost", stderr)
    return [int(number.replace(",", "")) for number in found[-1]]


def example(name, folder):
    """An example's program, with only its frame and window changed to the light ones."""
    flowgraph = yaml.safe_load((ROOT / "examples" / f"{name}.grc").read_text())
    for block in flowgraph["blocks"]:
        changes = {"frame": FRAME, "map_window": WINDOW}.get(block["name"], {})
        block["parameters"] |= {key: str(value) for key, value in changes.items()}
    (folder / f"{name}.grc").write_text(yaml.safe_dump(flowgraph))
    return compile_flowgraph(folder / f"{name}.grc", folder)


def run(home, *, faults, kinds, program=None, env=os.environ, flags=(), **radio):
    """Run the command, or an example's program, until it reports again after `faults` faults."""
    log, address = home / "faults.jsonl", f"ipc://{home}/zmq"
    args = softradio.device_args(**RADIO | radio, faults=kinds, log=log)
    start = (
        (program, "--address", address)
        if program
        else ("-m", "gnuradio.otfs", "usrp", *FLAGS, "--zmq", address)
    )
    keywords = softradio.isolated(
        *start, "--frequency", "5.8e9", "--args", args, *flags, home=home, env=env
    )
    with contextlib.ExitStack() as stack:
        socket = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.SUB))
        socket.connect(address)
        for topic in (b"report", b"status"):
            socket.subscribe(topic)
        output = stack.enter_context((home / "output").open("w"))
        process = stack.enter_context(
            subprocess.Popen(**keywords | {"stdout": output, "stderr": output})
        )
        stack.callback(process.kill)
        result = _listen(socket, process, log, faults)
        assert result, (home / "output").read_text()[-2000:]
        if program:
            terminate(process)
        else:
            process.send_signal(signal.SIGINT)
        assert process.wait(_PATIENCE_S) == 0, (home / "output").read_text()[-2000:]
    return result


def _listen(socket, process, log, count):
    reports, faults, heard_s = [], [], time.monotonic()
    while process.poll() is None:
        assert time.monotonic() < heard_s + _PATIENCE_S, f"no report since {faults[-1:]}"
        if not socket.poll(1000):
            continue
        topic, body = socket.recv_multipart()
        if topic == b"report":
            heard_s = time.monotonic()
            reports.append(json.loads(body) | {"arrival_s": heard_s})
            continue
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        faults = [json.loads(line) for line in lines if '"fault"' in line][:count]
        # Half a second on, since a transmitter's fault is logged before it is heard.
        done_s = faults[-1]["time_s"] + 0.5 if faults else 0.5
        if len(faults) == count and reports and reports[-1]["frame"] * FRAME_S > done_s:
            return Run(reports, faults, json.loads(body))
    return None
