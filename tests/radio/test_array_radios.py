"""Two receive channels on the software radio, from the calibration to the angles."""

import json
import subprocess

import pytest

from support import array_radio, command, softradio
from support.array_radio import LIGHT, azimuths_deg, calibrate_arguments
from support.chance import seed


def stored(home):
    (entry,) = json.loads((home / "gr-otfs" / "calibration.json").read_text())["calibrations"]
    return entry["channels"]


def test_a_splitter_and_the_leakage_give_angles_after_a_tuning_and_a_restart(tmp_path):
    (splitter := tmp_path / "splitter").touch()
    arguments = calibrate_arguments(LIGHT, "--splitter", "--starts", 2, splitter=splitter)
    keywords = softradio.isolated(*arguments, home=tmp_path)
    with subprocess.Popen(**keywords, stdin=subprocess.PIPE) as process:
        assert any("press Enter" in line for line in process.stderr)
        splitter.unlink()
        process.communicate("\n", timeout=softradio.TIMEOUT_S)
    assert process.returncode == 0
    channels = stored(tmp_path)
    assert channels["gain_db"] == pytest.approx([0, -2], abs=0.05)
    assert channels["delay_s"] == pytest.approx([0, 0.6e-6], abs=1e-8)
    assert channels["leakage_phase_deg"] == pytest.approx([0, 110], abs=1)

    faults = {"faults": "overflow/stall", "fault_period": 450_000, "fault_count": 2}
    scene = {"echo": "900/4/-36/-40", "seed": seed(1)}
    reports, errors = array_radio.run(36, LIGHT, home=tmp_path, **scene, **faults)
    assert azimuths_deg(reports) == pytest.approx([-40] * 36, abs=1)
    assert reports[-1]["frame"] > 42  # The stall cost some.
    assert "trusted" not in errors


def test_a_b210_without_a_calibration_says_so_and_so_does_its_recording(otfs, tmp_path):
    flags = *command.sets(*LIGHT), "--antennas", 2, "--frames", 25, "--record", tmp_path / "run"
    live = otfs("usrp", *flags, "--json", model="b200", channels=2, echo="900/4/-36/30")
    replay = command.otfs("process", tmp_path / "run", "--json")
    for result in (live, replay):
        assert "not calibrated, so angles are not to be trusted" in result.stderr
    # These channels happen to be alike.
    angles_deg = azimuths_deg(command.parse(live.stdout))
    assert angles_deg == pytest.approx([30] * len(angles_deg), abs=1)
    assert azimuths_deg(command.parse(replay.stdout)) == pytest.approx(angles_deg, abs=0.01)
