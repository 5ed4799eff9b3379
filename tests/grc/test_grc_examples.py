"""The example flowgraphs compile, and the loopbacks find their targets."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path
from socket import SOCK_DGRAM
from socket import socket as open_socket

import pytest
import yaml
import zmq

import support.process
from support import live
from support.grc import ROOT, compile_flowgraph, compile_flowgraphs, terminate, virtual_display

EXAMPLES = ROOT / "examples"
PATIENCE_S = 120


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("programs")
    paths = sorted(EXAMPLES.glob("*.grc"))
    compiled = zip(paths, compile_flowgraphs(paths, folder), strict=True)
    return {path.stem: program for path, program in compiled}


@pytest.fixture
def display(tmp_path):
    with virtual_display() as environment:
        yield environment | {"XDG_CONFIG_HOME": str(tmp_path)}


@contextlib.contextmanager
def running(*arguments, env=os.environ):
    """Run a Python program, which must then stop cleanly when asked."""
    pipes = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
    command = [sys.executable, *arguments]
    with support.process.running(command, timeout_s=PATIENCE_S, env=env, **pipes) as process:
        yield process
        terminate(process)
        process.communicate()
        assert process.returncode == 0


def driven(program, block, env, *flags):
    return running(Path(__file__).with_name("drive_flowgraph.py"), program, block, *flags, env=env)


def near(found, truth):
    """Whether these targets are those, to a tenth of a bin."""
    return len(found) == len(truth) and all(
        abs(target["range_m"] - range_m) < 3 and abs(target["velocity_mps"] - velocity_mps) < 0.4
        for target, (range_m, velocity_mps) in zip(found, sorted(truth), strict=True)
    )


def wait_for(process, truth):
    for line in process.stdout:
        if line.startswith("{") and near(targets := json.loads(line)["targets"], truth):
            return targets
    pytest.fail(f"no report held {truth}")


def move_slider(process, name, value):
    print(name, value, file=process.stdin, flush=True)


def test_every_example_compiles_to_valid_python(programs):
    assert {"first_radar", "loopback_qt", "loopback_zmq"} <= programs.keys()
    for path in programs.values():
        assert "otfs." in path.read_text()
        compile(path.read_text(), path, "exec")


def test_the_qt_loopback_follows_its_sliders(programs, display):
    with driven(programs["loopback_qt"], "estimator", display) as process:
        before = wait_for(process, [(1200, 35), (2600, -60)])
        move_slider(process, "snr_db", 10)
        move_slider(process, "range_m", 512)
        move_slider(process, "velocity_mps", -87.3)
        after = wait_for(process, [(512, -87.3), (2600, -60)])
        move_slider(process, "log_pfa", -2)
        reports = (json.loads(line) for line in process.stdout if line.startswith("{"))
        assert any(len(report["targets"]) > 10 for report in reports)
    assert after[1]["snr_db"] - before[1]["snr_db"] == pytest.approx(20, abs=2)


def test_the_qt_loopback_runs_on_the_python_blocks(tmp_path, display):
    flowgraph = yaml.safe_load((EXAMPLES / "loopback_qt.grc").read_text())
    for block in flowgraph["blocks"]:
        if "implementation" in block["parameters"]:
            block["parameters"]["implementation"] = "python"
    (tmp_path / "python.grc").write_text(yaml.safe_dump(flowgraph))
    program = compile_flowgraph(tmp_path / "python.grc", tmp_path)
    assert program.read_text().count("otfs.python_blocks.") == 6
    with driven(program, "estimator", display) as process:
        wait_for(process, [(1200, 35), (2600, -60)])
        move_slider(process, "range_m", 512)
        wait_for(process, [(512, 35), (2600, -60)])


def test_the_tutorials_flowgraph_follows_its_slider(programs, display):
    with driven(programs["first_radar"], "radar", display) as process:
        wait_for(process, [(1200, 35)])
        move_slider(process, "range_m", 3000)
        wait_for(process, [(3000, 35)])


def test_the_azimuth_example_follows_its_slider(programs, display):
    def sees_the_car(process, azimuth_deg):
        reports = (json.loads(line) for line in process.stdout if line.startswith("{"))
        return any(
            near([target], [(1200, 35)]) and abs(target["azimuth_deg"] - azimuth_deg) < 2
            for report in reports
            for target in report["targets"]
        )

    with driven(programs["azimuth"], "radar", display) as process:
        assert sees_the_car(process, 25)
        move_slider(process, "azimuth_deg", -50)
        assert sees_the_car(process, -50)


def test_the_link_loopback_carries_udp_beside_its_radar(programs, display):
    port = live.free_port()
    with open_socket(type=SOCK_DGRAM) as user:
        user.bind(("127.0.0.1", 0))
        user.settimeout(PATIENCE_S)
        ports = "--in-port", str(port), "--out-port", str(user.getsockname()[1])
        with driven(programs["link_loopback"], "radar", display, *ports) as process:
            assert any(line.startswith("{") for line in process.stdout)
            user.sendto(b"through the fading", ("127.0.0.1", port))
            assert user.recv(100) == b"through the fading"
            move_slider(process, "doppler_hz", 500)
            wait_for(process, [(600, 52), (1400, -110)])


def test_the_links_receiver_feeds_the_radar_block(programs, display):
    with driven(programs["bistatic_loopback"], "radar", display) as process:
        wait_for(process, [(600, 52), (1400, -110)])
        move_slider(process, "target_m", 910)
        wait_for(process, [(910, 52), (1400, -110)])


def test_the_headless_loopback_publishes_its_moving_targets(programs, tmp_path):
    address = f"ipc://{tmp_path}/radar"
    starts = [(2400, 20), (900, -12), (1600, 5)]
    waiting = {b"report": "targets", b"map": "targets", b"tracks": "tracks"}
    with (
        running(programs["loopback_zmq"], "--address", address) as process,
        zmq.Context() as context,
        context.socket(zmq.SUB) as socket,
    ):
        socket.subscribe(b"")
        socket.connect(address)
        while waiting and process.poll() is None:
            if not socket.poll(1000):
                continue
            topic, body, *_ = socket.recv_multipart()
            if topic in waiting:
                message = json.loads(body)
                truth = [(r - v * message["time_s"], v) for r, v in starts]
                if near(sorted(message[waiting[topic]], key=lambda t: t["range_m"]), truth):
                    del waiting[topic]
    assert not waiting
