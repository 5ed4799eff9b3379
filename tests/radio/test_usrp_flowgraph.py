"""examples/usrp_radar.grc, unmodified, and the blocks in a script, on the software radio."""

import json
import subprocess
import time
from pathlib import Path

import pytest
import zmq

from support import faulty, softradio
from support.grc import ROOT, compile_flowgraph, terminate, virtual_display
from support.softradio import LAB, device_args, score_lab


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return compile_flowgraph(ROOT / "examples" / "usrp_radar.grc", tmp_path_factory.mktemp("grc"))


@pytest.fixture(scope="module")
def display():
    with virtual_display() as environment:
        yield environment


def test_the_example_finds_the_person_through_overflows_and_underflows(program, display, tmp_path):
    address = f"ipc://{tmp_path}/zmq"
    faults = {"overflow_period": 9_000_001, "underflow_period": 11_000_000, "gap": 2001}
    arguments = device_args(**LAB, **faults, latency=40_001.2)
    flags = "--frequency", "5.8G", "--args", arguments, "--address", address
    keywords = softradio.isolated(program, *flags, home=tmp_path, env=display)
    keywords["stderr"] = None
    seen = {b"report": [], b"status": []}
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.connect(address)
        for topic in seen:
            socket.subscribe(topic)
        with subprocess.Popen(**keywords) as process:
            try:
                deadline_s = time.monotonic() + softradio.TIMEOUT_S
                while len(seen[b"report"]) < 20 or not seen[b"status"][-1]["frames_lost"]:
                    assert socket.poll(120_000)
                    assert time.monotonic() < deadline_s
                    topic, body = socket.recv_multipart()
                    seen[topic].append(json.loads(body))
                terminate(process)
                log, _ = process.communicate(timeout=softradio.TIMEOUT_S)
            finally:
                process.kill()
    assert process.returncode == 0
    assert "otfs_aligner :warning:" in log
    found, false = score_lab(seen[b"report"])
    assert found >= 0.95
    assert false <= 0.2
    assert seen[b"status"][-1]["offset_samples"] == pytest.approx(20_000.6, abs=0.02)
    assert seen[b"status"][-1]["cancellation_db"] > 40


@pytest.mark.parametrize(
    ("flags", "words"), [((), "say where"), (("--frequency", "9G"), "cannot tune")]
)
def test_the_example_transmits_only_where_it_is_told(program, display, tmp_path, flags, words):
    flags += "--args", device_args(log=tmp_path / "log"), "--address", f"ipc://{tmp_path}/zmq"
    assert words in softradio.python(program, *flags, home=tmp_path, env=display, status=1).stderr
    assert not (tmp_path / "log").exists()


def test_the_example_takes_the_devices_rate_and_the_calibration(otfs, display, tmp_path):
    # A search would take the wall for range zero, and at the frame's own rate the car would be
    # 200 m off.
    radio = {"master_clock_rate": 3.2e6, "latency": faulty.RADIO["latency"]}
    otfs("calibrate", *faulty.FLAGS, "--starts", 2, **radio)
    program = faulty.example("usrp_radar", tmp_path)
    scene = {"leakage_db": -30, "echo_wall": "900/0/-20"}
    run = faulty.run(tmp_path, faults=0, kinds="", program=program, env=display, **radio, **scene)
    assert run.misaligned() == []
    assert "Using the response and the latency" in (tmp_path / "output").read_text()


def test_a_retune_and_a_restart_each_find_the_new_latency(tmp_path):
    arguments = device_args(latency=60.3, retune_slip=17, restart_slip=100, echo_car="3100/25/-26")
    script = Path(__file__).with_name("retune_and_restart.py")
    result = json.loads(softradio.python(script, arguments, home=tmp_path).stdout.splitlines()[-1])
    offsets = [phase["offset_samples"] for phase in result["phases"]]
    assert offsets == pytest.approx([60.3, 77.3, 160.3], abs=0.02)
    assert result["phases"][1]["frames_lost"] > 0
    for report in result["reports"]:
        assert any(abs(target["range_m"] - 3100) < 30 for target in report["targets"])
