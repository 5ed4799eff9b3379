import json
import re
import resource
import signal
import socket
import subprocess
import sys
import time
import urllib.request

import matplotlib.image
import numpy as np
import pytest
import zmq
from gnuradio.otfs.cli.truth import Truth
from gnuradio.otfs.config import load

from support.chance import QUIET_PFA, seed
from support.command import TIMEOUT_S, otfs, parse, refusal, reports, running, sets
from support.grc import ROOT

ONE_TARGET = "scene.targets=[{range_m=428.4, velocity_mps=44.7}]"
QUIET = ["--seed", seed(0), *sets(f"receiver.pfa={QUIET_PFA}")]
CHEAP = sets("frame.delay_bins=32", "frame.doppler_bins=32", "receiver.estimator=difference")


def places(report):
    return [(target["range_m"], target["velocity_mps"]) for target in report["targets"]]


def test_the_default_run_ends_by_itself_with_truth_and_error():
    text = otfs("simulate").stdout
    row = next(line.split() for line in text.splitlines() if " 428.40 " in line)
    _, range_m, true_range_m, range_error_m, velocity_mps, true_velocity_mps, *_ = map(float, row)
    assert range_m == pytest.approx(428.4, abs=1)
    assert range_error_m == pytest.approx(range_m - true_range_m, abs=0.011)
    assert (velocity_mps, true_velocity_mps) == (pytest.approx(44.7, abs=0.1), 44.7)
    assert "found 20 of 20 targets" in text


def test_a_missed_target_is_shown_as_missed():
    text = otfs("simulate", "--frames", 1, *sets("scene.targets.0.gain_db=-60")).stdout
    assert re.search(r"428\.40.*missed", text)
    assert "found 3 of 4 targets" in text


def test_every_frame_is_reported_once_even_to_a_slow_reader():
    with running("simulate", "--json", "--frames", 1500, *CHEAP) as process:
        first = process.stdout.readline()
        time.sleep(0.5)
        frames = [report["frame"] for report in parse(first + process.stdout.read())]
        assert process.wait(TIMEOUT_S) == 0
    assert frames == list(range(1500))


def test_the_seed_decides_the_output():
    first, again, other = (reports("simulate", "--frames", 20, "--seed", s) for s in (7, 7, 8))
    assert first == again
    assert first != other


@pytest.mark.parametrize(("moving", "shift_m"), [("false", 0), ("true", 44.7 * 99 * 0.001664)])
def test_targets_move_only_when_asked(moving, shift_m):
    scene = sets(ONE_TARGET, f"scene.moving={moving}", "scene.snr_db=10")
    last = reports("simulate", "--frames", 100, *QUIET, *scene)[-1]
    np.testing.assert_allclose(places(last), [(428.4 - shift_m, 44.7)], atol=0.3)


@pytest.mark.parametrize(
    "overrides",
    [
        ["scene.channel=ideal"],
        ["frame.prefix=slot", "frame.prefix_len=16", "frame.constellation=qam16"],
        ["frame.oversampling=2"],
        ["impairments.latency_samples=157.3", "receiver.offset_samples=157.3"],
    ],
)
def test_each_kind_of_link_finds_the_target(overrides):
    found = reports("simulate", "--frames", 4, *QUIET, *sets(ONE_TARGET, *overrides))
    assert [report["frame"] for report in found] == [0, 1, 2, 3]
    for report in found:
        np.testing.assert_allclose(places(report), [(428.4, 44.7)], atol=1)


def test_preset_lab_finds_the_person_and_cancels_the_wall():
    text = otfs("simulate", "--frames", 2, *QUIET, *sets("preset=lab")).stdout
    assert re.search(r"40\.000.*clutter", text)
    assert "found 2 of 2 targets, with 0 false" in text


def test_an_empty_scene_gives_empty_reports():
    found = reports("simulate", "--frames", 3, *QUIET, *sets("scene.targets=[]"))
    assert [report["targets"] for report in found] == [[], [], []]


def test_tracks_ride_in_the_report():
    last = reports("simulate", "--frames", 30, "--tracks", *QUIET, *sets(ONE_TARGET))[-1]
    assert [track["range_m"] for track in last["tracks"]] == [pytest.approx(428.4, abs=2)]


def test_the_plot_has_its_peak_where_the_target_is(tmp_path):
    otfs("simulate", "--frames", 1, "--plot", tmp_path / "map.png", *QUIET, *sets(ONE_TARGET))
    picture = matplotlib.image.imread(tmp_path / "map.png")
    height, width, _ = picture.shape
    is_peak = (picture[..., 1] > 0.8) & (picture[..., 2] < picture[..., 1] - 0.1)
    rows, cols = np.nonzero(is_peak[:, : int(0.8 * width)])
    assert 0.1 < cols.mean() / width < 0.25
    assert 0.25 < rows.mean() / height < 0.4


def test_the_plot_shows_the_last_frame(tmp_path):
    otfs("simulate", "--frames", 7, "--plot", tmp_path / "map.svg", *CHEAP, *sets(ONE_TARGET))
    drawn = (tmp_path / "map.svg").read_text()
    assert "Frame 6," in drawn and "From above" not in drawn


def test_with_antennas_the_plot_has_a_view_from_above(tmp_path):
    settings = sets(ONE_TARGET, "array.positions_m=[0, 0.02]", "receiver.map_view=restored")
    otfs("simulate", "--plot", tmp_path / "map.svg", *settings)
    drawn = (tmp_path / "map.svg").read_text()
    assert all(text in drawn for text in ("From above", "ambiguous", "Azimuth", "restored map"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (sets("scene.targets.2.range_m=9000"), "scene.targets.2.*outside the window"),
        (sets("frame.delay_bins=65536", "frame.doppler_bins=65536"), "delay_bins"),
        (sets("receiver.pfa=2"), "pfa"),
        (["--config", "no-such.toml"], "no-such.toml"),
        (["--plot", "/no/such/folder/map.png"], "cannot write /no/such/folder/map.png"),
        (["--zmq", "5555"], "tcp://"),
        (["--frames", "-1"], "--frames"),
    ],
)
def test_bad_input_is_refused_before_the_run(arguments, message):
    assert re.search(message, refusal("simulate", "--json", *arguments))


def test_the_version_is_the_projects():
    number = otfs("--version").stdout.removeprefix("gr-otfs ").strip()
    assert f"project(gr-otfs VERSION {number} " in (ROOT / "CMakeLists.txt").read_text()


def test_a_cancelled_wall_is_not_drawn_as_a_target_to_find():
    assert [target.range_m for target in Truth(load(preset="lab")).findable(0)] == [25]


def test_a_misspelt_command_gets_a_suggestion():
    assert "'simulate'" in refusal("simulat")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_an_endless_run_with_every_line_whole(number):
    with running("simulate", "--json", "--frames", 0) as process:
        first = process.stdout.readline()
        process.send_signal(number)
        frames = [report["frame"] for report in parse(first + process.stdout.read())]
        assert process.wait(TIMEOUT_S) == 0
    assert frames == list(range(len(frames)))


def test_a_signal_ends_a_run_whose_reader_has_stalled():
    with running("simulate", "--json", "--frames", 10**9, *CHEAP) as process:
        first = process.stdout.readline()
        time.sleep(0.5)
        process.terminate()
        assert process.wait(TIMEOUT_S) == 0
        assert parse(first + process.stdout.read())


def test_a_closed_pipe_ends_the_run_quietly():
    with running("simulate", "--json", "--frames", 10**9, *CHEAP) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(TIMEOUT_S), process.stderr.read()) == (0, "")


def test_a_full_disk_leaves_whole_lines_and_a_message(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**24, 2**24))

    path = tmp_path / "reports.jsonl"
    with path.open("w") as file:
        file.seek(room_at := 2**24 - 5000)
        arguments = ("simulate", "--json", "--frames", 0, *CHEAP)
        result = otfs(*arguments, stdout=file, preexec_fn=limit_files, status=1)
    assert "cannot write to standard output" in result.stderr
    assert parse(path.read_text()[room_at:])[0]["frame"] == 0


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        assert address in otfs("simulate", "--zmq", address, status=1).stderr


def test_a_paced_run_is_never_ahead_of_its_signal():
    start_s = time.monotonic()
    found = reports("simulate", "--realtime", "--frames", 30, *CHEAP, *sets(
        "frame.subcarrier_spacing_hz=500"
    ))  # fmt: skip
    assert time.monotonic() - start_s > found[-1]["time_s"] > 2


def test_the_dashboard_run_publishes_every_topic_and_serves_its_page():
    flags = ("--zmq", "tcp://127.0.0.1:*", "--dashboard", "--dashboard-port", 0)
    with running("simulate", *flags) as process, zmq.Context().socket(zmq.SUB) as subscriber:
        subscriber.rcvtimeo = TIMEOUT_S * 1000
        subscriber.subscribe(b"")
        subscriber.connect(process.stderr.readline().split()[-1])
        url = process.stdout.readline().split()[-1]
        latest = {}
        while len(latest) < 5:
            topic, text, *_ = subscriber.recv_multipart()
            latest[topic.decode()] = json.loads(text)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert b"<html" in direct.open(url, timeout=TIMEOUT_S).read()
        process.terminate()
        assert process.wait(TIMEOUT_S) == 0
        assert "frames processed" in process.stdout.read()
    assert set(latest) == {"report", "map", "tracks", "spectrogram", "status"}
    assert len(latest["report"]["targets"]) >= 5


def test_a_run_that_processes_no_frame_fails_and_says_why():
    result = otfs("simulate", "--json", *sets("receiver.offset_samples=auto"), status=1)
    assert "no direct path" in result.stderr


def test_ctrl_c_while_gnu_radio_loads_ends_the_command():
    program = """
import signal, sys
from gnuradio.otfs.cli.main import main

def interrupt(event, arguments):
    if event == "import" and arguments[0] == "gnuradio.gr.gr_python":
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            pass  # As an extension module's start-up may do.

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(interrupt)
main()
"""
    command = [sys.executable, "-c", program, "simulate"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.strip() == "Error: interrupted"
