"""The two example flowgraphs that divide the radar between hosts."""

import subprocess
import sys
from pathlib import Path

import pytest

from support import live
from support.grc import compile_flowgraph

EXAMPLES = Path(__file__).parents[2] / "examples"
TARGETS = [(900, -12), (2400, 20)]


def test_the_processing_side_survives_restarts(tmp_path):
    radio, processing = (
        [sys.executable, compile_flowgraph(EXAMPLES / f"split_{side}.grc", tmp_path)]
        for side in ("radio", "processing")
    )
    stream = ["--stream", f"tcp://127.0.0.1:{live.free_port()}"]
    last_frame = -1
    with live.running([*radio, *stream], stdout=subprocess.DEVNULL):
        for _ in range(3):
            address = f"tcp://127.0.0.1:{live.free_port()}"
            command = [*processing, *stream, "--address", address]
            with live.subscriber(address) as client, live.running(command):
                reports = []
                while len(reports) < 50:
                    topic, document, _ = live.receive(client)
                    reports += [document] if topic == "report" else []
            for report in reports:
                assert report["frame"] > last_frame
                last_frame = report["frame"]
                for range_m, velocity_mps in TARGETS:
                    # The targets move, so this holds only with the radio's own frame numbers.
                    truth = range_m - velocity_mps * report["time_s"], velocity_mps
                    found = [(t["range_m"], t["velocity_mps"]) for t in report["targets"]]
                    assert pytest.approx(truth, abs=3) in found
