"""`send` and `receive` on the software radio, at a tenth of the preset's rate."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from support import softradio
from support.chance import QUIET_PFA, seed
from support.command import parse, refusal, sets

SLOW = ["--frequency", "5.8e9", *sets("frame.subcarrier_spacing_hz=3906.25")]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "file").write_bytes(np.random.default_rng(seed(0)).bytes(20_000))
    return tmp_path / "file"


def both_ends(file, *send_flags, status=0, receive_flags=(), **radio):
    flags = [*SLOW, "--args", softradio.device_args(latency=314.6, **radio)]
    receive = ["--out", file.with_name("copy"), *flags, *receive_flags]
    script = Path(__file__).with_name("both_ends.py")
    arguments = script, *receive, "--", file, *flags, *send_flags
    result = softradio.python(*arguments, home=file.parent, status=status)
    return result.stdout + result.stderr


@pytest.mark.parametrize("driver", [{}, {"driver": "softradio"}], ids=["uhd", "soapy"])
def test_a_file_crosses_between_two_clocks(file, driver):
    text = both_ends(file, carrier_offset_hz=21_000, clock_ppm=15, **driver)
    assert file.with_name("copy").read_bytes() == file.read_bytes()
    assert "Sent 20,000 bytes" in text
    carrier_hz = re.search(r"carrier ([-+\d,]+) Hz", text)[1].replace(",", "")
    assert int(carrier_hz) == pytest.approx(21_000, abs=20)


def test_repeats_fill_what_an_overflow_took(file):
    faults = {"faults": "overflow", "fault_period": 300_000, "gap": 20_000}
    both_ends(file, "--repeat", 5, log=file.with_name("log"), **faults)
    assert "overflow" in file.with_name("log").read_text()
    assert file.with_name("copy").read_bytes() == file.read_bytes()


def test_the_sender_runs_its_radar(file, tmp_path):
    log = tmp_path / "log"
    args = softradio.device_args(latency=314.6, echo="3000/9/-40", log=log)
    command = "-m", "gnuradio.otfs", "send", file, *SLOW, "--args", args, "--radar", "--json"
    result = softradio.python(*command, home=tmp_path)
    assert "Sent 20,000 bytes" in result.stderr
    reports = parse(result.stdout)
    assert len(reports) > 20
    for report in reports:
        strongest = max(report["targets"], key=lambda target: target["snr_db"])
        assert strongest["range_m"] == pytest.approx(3000, abs=15)
        assert strongest["velocity_mps"] == pytest.approx(9, abs=0.1)
    (sent,) = map(json.loads, log.read_text().splitlines())
    assert sent["samples"] > (0.5 + 8 * 20_000 / 470e3) * 1e6 - 20_000  # Idle frames and the file.
    assert sent["peak"] < 1


def test_the_receiver_is_a_radar_too(file):
    file.write_bytes(5 * file.read_bytes())  # The run ends with it, and drops what is under way.
    clocks = {"carrier_offset_hz": 21_000, "clock_ppm": 15, "rolloff_db": 1, "dc_dbfs": -60}
    # The sender may come 10 dB louder, if the receiver has started before its gain is set.
    levels = {"leakage_db": -16, "echo": "3000/9/-50", "noise_dbfs": -70}
    flags = "--radar", "--json", *sets(f"receiver.pfa={QUIET_PFA}")
    text = both_ends(file, receive_flags=flags, **levels, **clocks)
    assert file.with_name("copy").read_bytes() == file.read_bytes()
    reports = [json.loads(line) for line in text.splitlines() if line.startswith("{")]
    assert reports
    for report in reports:
        [target] = report["targets"]
        assert target["range_m"] == pytest.approx(3000, abs=30)
        assert target["velocity_mps"] == pytest.approx(9, abs=0.1)


def test_two_antennas_with_random_phases_place_a_target(file):
    file.write_bytes(5 * file.read_bytes())
    # The direct path comes from broadside, where the transmitter is said to be.
    scene = {"leakage_db": -16, "leakage_phase_deg": "0/0", "echo": "3000/9/-45/25"}
    keys = sets(f"receiver.pfa={QUIET_PFA}", "receiver.transmitter_m=[0, 1000]")
    flags = "--radar", "--json", "--antennas", 2, *keys
    text = both_ends(file, receive_flags=flags, channels=2, noise_dbfs=-70, seed=seed(0), **scene)
    reports = [json.loads(line) for line in text.splitlines() if line.startswith("{")]
    assert reports
    for report in reports:
        [target] = report["targets"]
        assert target["azimuth_deg"] == pytest.approx(25, abs=2)
        place_m = complex(target["x_m"], target["y_m"])
        assert abs(place_m) + abs(place_m - 1000j) - 1000 == pytest.approx(6000, abs=60)


def test_flags_that_do_not_go_together_open_no_radio(file):
    assert "--samples OUT.cf32, or --frequency" in refusal("send", file)
    assert "say where" in refusal("send", file, "--args", "type=softradio")
    assert "not both" in refusal("send", file, "--samples", file.with_name("x"), "--radar")
    assert "need --radar" in refusal("send", file, "--samples", file.with_name("x"), "--json")
    assert "needs --radar" in refusal("send", file, "--args", "type=softradio", "--antennas", 2)
    assert "SAMPLES, or --frequency" in refusal("receive")
    assert "not both" in refusal("receive", file, "--args", "type=softradio")
