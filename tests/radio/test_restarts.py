"""A USRP's faults, on the software radio. tests/accuracy/radio_faults.py runs 200 of them."""

import json

import pytest

from support import command, faulty
from support.grc import virtual_display


def test_the_command_reports_again_after_each_kind_of_fault(tmp_path):
    run = faulty.run(tmp_path, faults=6, kinds=faulty.MIXED, restart_slip=3)
    assert {fault["fault"] for fault in run.faults} == set(faulty.MIXED.split("/"))
    run.check()
    # A burst after each of the transmitter's four faults, and one that is late sets no latency.
    assert run.status["offset_samples"] >= (314.6 + 4 * 3) / 2 - 0.02


def test_the_example_does_too(tmp_path):
    program = faulty.example("usrp_radar", tmp_path)
    with virtual_display() as env:
        faulty.run(tmp_path, faults=2, kinds="lost/underflow", program=program, env=env).check()


def test_every_frame_is_counted_and_a_recording_replays(otfs, tmp_path):
    radio = faulty.RADIO | {"faults": "underflow", "fault_period": 1_000_000, "fault_count": 1}
    flags = *faulty.FLAGS, "--json", "--frames", 90, "--record", tmp_path / "run"
    result = otfs("usrp", *flags, **radio)
    reports = command.parse(result.stdout)
    processed, skipped, lost = faulty.counts(result.stderr)
    assert (processed, processed + skipped + lost) == (len(reports), 90)
    assert lost > 0
    assert "was restarted" in result.stderr
    assert "no direct path" not in result.stderr
    replayed = command.reports("process", tmp_path / "run")
    assert [each["frame"] for each in replayed] == [each["frame"] for each in reports]
    assert faulty.Run(replayed, [], {}).misaligned() == []


def test_a_b200_catches_up_with_no_restart(tmp_path):
    run = faulty.run(tmp_path, faults=3, kinds="underflow", model="b200", fault_period=400_000)
    run.check()
    assert json.loads((tmp_path / "faults.jsonl").read_text().splitlines()[-1])["bursts"] == 1


def test_a_first_start_that_is_late_is_made_again(tmp_path):
    flags = "--start-margin", 0.01
    run = faulty.run(tmp_path, faults=0, kinds="", flags=flags, command_delay_s=0.05)
    run.check()
    assert run.reports[0]["frame"] > 0


@pytest.mark.parametrize("name", ["usrp", "calibrate"])
def test_starts_that_are_always_late_end_the_run(otfs, name):
    stderr = otfs(name, *faulty.FLAGS, status=1, command_delay_s=5).stderr
    assert "raise the start margin" in stderr.splitlines()[-1]


def test_a_step_in_gain_costs_a_frame_or_two(tmp_path):
    run = faulty.run(tmp_path, faults=4, kinds="gain", fault_period=500_000)
    run.check()
    assert run.status["frames_lost"] <= 2 * 5
