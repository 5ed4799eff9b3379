"""`otfs usrp` and `otfs calibrate`, unmodified, on the software radio."""

import json
import re

import numpy as np
import pytest
import zmq

from support import command
from support.faulty import counts
from support.softradio import LAB, score_lab, spoilt_frames, until_reports

# 1 MS/s at the device, so that these tests are light: bins of 300 m and 6.3 m/s.
SMALL = command.sets(
    "frame.delay_bins=64",
    "frame.doppler_bins=32",
    "frame.subcarrier_spacing_hz=7812.5",
    "frame.prefix_len=64",
    "receiver.max_range_m=6000",
    "receiver.max_speed_mps=60",
    "receiver.clutter_bins=8",
)
SMALL_LEN = 2 * (64 * 32 + 64)
CAR = {"echo_car": "3100/25/-36"}
FREQUENCY = ("--frequency", "5.8e9")


def car_errors_m(reports):
    assert reports
    return np.array(
        [
            min((abs(t["range_m"] - 3100) for t in each["targets"]), default=np.inf)
            for each in reports
        ]
    )


@pytest.mark.parametrize("latency", [93.0, 3_500_001.3])
def test_preset_lab_finds_a_person_under_the_leakage(latency, tmp_path):
    reports, stderr = until_reports(20, home=tmp_path, **LAB, latency=latency)
    found, false = score_lab(reports)
    assert found >= 0.95
    assert false <= 0.2
    offset = float(re.findall(r"offset ([\d.]+)", stderr)[-1])
    assert offset == pytest.approx(latency / 2, abs=0.02)
    assert min(report["cancellation_db"] for report in reports) > 40


def test_no_report_is_misaligned_after_100_overflows_and_100_underflows(otfs):
    faults = {"latency": 314.6, "gap": 1001, "overflow_period": 26_507, "underflow_period": 26_903}
    frames = 640
    assert frames * SMALL_LEN >= 100 * faults["underflow_period"]
    result = otfs("usrp", *SMALL, "--json", "--frames", frames, **CAR, **faults)
    reports = command.parse(result.stdout)
    processed, skipped, lost = counts(result.stderr)
    absent = set(range(frames)) - {report["frame"] for report in reports}
    hit, near = spoilt_frames(frames=frames, frame_len=SMALL_LEN, **faults)

    assert (processed, skipped + lost) == (len(reports), len(absent))
    assert hit <= absent
    assert len(absent - near) <= skipped
    assert car_errors_m(reports).max() < 0.1 * 300
    assert sum(len(report["targets"]) - 1 for report in reports) <= 0.02 * len(reports)


def test_it_starts_at_the_lowest_gain_and_does_not_clip(otfs, bursts):
    flags = (
        "--lo-offset",
        2e6,
        "--subdev",
        "A:0",
        "--rx-antenna",
        "RX2",
        "--clock-source",
        "external",
    )
    result = otfs("usrp", *SMALL, "--frames", 300, *flags, **CAR)
    (burst,) = bursts()
    assert (burst["gain_db"], burst["lo_hz"], burst["rate_hz"]) == (0, 5.802e9, 1e6)
    assert 0.4 < burst["peak"] < 0.95
    assert "5.8 GHz, 1 MS/s, gains 0 dB out and 0 dB in" in result.stderr
    assert sum(counts(result.stdout)) == 300


def test_a_pilot_frame_is_backed_off_further(otfs, bursts):
    otfs("usrp", *SMALL, "--frames", 300, "--set", "frame.constellation=pilot")
    assert 0.4 < bursts()[0]["peak"] < 0.95


def test_a_coerced_rate_is_used(otfs):
    result = otfs("usrp", *SMALL, "--json", "--frames", 300, **CAR, master_clock_rate=3.3e6)
    assert "Using its 1.1 MS/s" in result.stderr
    assert car_errors_m(command.parse(result.stdout)).max() < 30


def test_status_goes_out_on_zmq_and_a_recording_replays(tmp_path):
    address, name = f"ipc://{tmp_path}/zmq", tmp_path / "run"
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.connect(address)
        socket.subscribe(b"status")
        faults = {"latency": 77.7, "overflow_period": 50_001, "gap": 1001}
        flags = *SMALL, "--zmq", address, "--record", name
        reports, _ = until_reports(200, *flags, home=tmp_path, **CAR, **faults)
        assert socket.poll(60_000)
        while socket.poll(500):
            status = json.loads(socket.recv_multipart()[1])
    assert status["frames_processed"] == len(reports)
    assert status["frames_lost"] > 0
    assert status["offset_samples"] == pytest.approx(77.7 / 2, abs=0.02)
    assert status["cancellation_db"] > 25
    for live, replayed in zip(reports[:150], command.reports("process", name)[:150], strict=True):
        assert replayed["frame"] == live["frame"]
        assert replayed["targets"] == [pytest.approx(each, abs=1e-3) for each in live["targets"]]


@pytest.mark.parametrize(
    ("radio", "words"),
    [
        ({"type": "absent"}, "no device found for 'type=absent"),
        ({"leakage_db": -200}, "no direct path"),
    ],
)
@pytest.mark.parametrize("name", [("usrp", "--frames", 200), ("calibrate",)])
def test_a_failure_is_explained(otfs, name, radio, words):
    assert re.search(f"Error: .*{words}", otfs(*name, *SMALL, status=1, **radio).stderr)


def test_a_missing_reference_is_explained(otfs):
    result = otfs("usrp", "--clock-source", "external", status=1, ref_locked=0)
    assert "does not lock to the external clock" in result.stderr


def test_clipping_is_reported(otfs, tmp_path):
    result = otfs("usrp", *SMALL, "--frames", 300, "--tx-gain", 8, "--rx-gain", 8)
    assert "CLIPPING" in result.stdout
    assert "clipping" in otfs("calibrate", *SMALL, "--tx-gain", 16, status=1).stderr
    assert not (tmp_path / "gr-otfs").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "--frequency"),
        (("--set", "preset=lab"), "--frequency"),
        (("--frequency", "24e9"), "cannot tune to 24 GHz"),
        (("--frequency", "nan"), "carrier_hz"),
        ((*FREQUENCY, "--tx-gain", 90), "radio.tx_gain_db must be between 0 and 31.5"),
        ((*FREQUENCY, "--rx-antenna", "RX9"), "RX2, TX/RX"),
        ((*FREQUENCY, "--rx-channel", 1), "radio.rx_channel"),
        ((*FREQUENCY, "--time-source", "sundial"), "radio.time_source"),
        ((*FREQUENCY, "--calibration", "absent.json"), "absent.json"),
    ],
)
def test_bad_settings_are_refused_before_transmitting(otfs, bursts, flags, words):
    assert words in otfs("usrp", *flags, frequency=(), status=2).stderr
    assert bursts() == []


def test_the_frequency_may_come_from_the_users_config(otfs, bursts, tmp_path):
    (tmp_path / "radar.toml").write_text("[frame]\ncarrier_hz = 2.45e9\n")
    otfs("calibrate", "--config", tmp_path / "radar.toml", *SMALL, "--starts", 2, frequency=())
    assert [burst["lo_hz"] for burst in bursts()] == [2.45e9] * 2


def test_a_calibration_is_measured_and_used(otfs, tmp_path):
    radio = {"latency": 314.6, "rolloff_db": 12}
    assert "the same at every start" in otfs("calibrate", *SMALL, **radio).stdout
    (entry,) = json.loads((tmp_path / "gr-otfs/calibration.json").read_text())["calibrations"]
    assert entry["latency_samples"] == pytest.approx(157.3, abs=0.02)
    response = entry["response"]
    truth_db = -12 * (2 * np.array(response["offset_hz"]) / 1e6) ** 2
    assert np.ptp(response["gain_db"] - truth_db) < 0.15

    # A search would take the wall for range zero, since it outshines the leakage.
    scene = {"leakage_db": -30, "echo_wall": "900/0/-20", "echo_car": "3100/25/-20"}
    flags = *SMALL, "--json", "--frames", 100, "--set", "receiver.pulse_error_db=-40"
    result = otfs("usrp", *flags, **radio, **scene)
    reports = command.parse(result.stdout)
    assert "Using the response and the latency" in result.stderr
    assert car_errors_m(reports).max() < 10
    assert np.mean([len(report["targets"]) for report in reports]) < 1.1
    plain = command.parse(otfs("usrp", *flags, "--no-calibration", **radio, **scene).stdout)
    assert car_errors_m(plain).min() > 300
    # Left unequalized, the roll-off is fitted as a filter, and makes no ghosts either.
    assert np.mean([len(report["targets"]) for report in plain]) < 1.1

    elsewhere = otfs("usrp", *flags, frequency=("--frequency", "5.7e9"), **radio)
    assert "has no calibration for this device" in elsewhere.stderr


def test_a_calibration_is_kept_for_each_master_clock_and_lo_offset(otfs, tmp_path):
    path = tmp_path / "gr-otfs/calibration.json"
    otfs("calibrate", *SMALL, "--starts", 2, latency=100)
    otfs("calibrate", *SMALL, "--starts", 2, "--lo-offset", 2e6, latency=120)
    entries = json.loads(path.read_text())["calibrations"]
    assert [(each["master_clock_hz"], each["lo_offset_hz"]) for each in entries] == [
        (200e6, 0),
        (200e6, 2e6),
    ]
    flags = *SMALL, "--frames", 4
    assert "60.00 samples" in otfs("usrp", *flags, "--lo-offset", 2e6, latency=120).stderr
    other_clock = otfs("usrp", *flags, "--json", latency=77, master_clock_rate=100e6)
    assert "has no calibration" in other_clock.stderr
    # The search has not used up so short a run.
    assert len(command.parse(other_clock.stdout)) == 4


def test_a_stale_latency_leads_to_a_search(otfs, tmp_path):
    otfs("calibrate", *SMALL, "--starts", 2, latency=100)
    reports, stderr = until_reports(50, *SMALL, home=tmp_path, latency=214.6, **CAR)
    assert "Using the response and the latency, 50.00" in stderr
    assert car_errors_m(reports).max() < 30


def test_a_latency_that_changes_is_not_used(otfs):
    assert "changes by 7.0" in otfs("calibrate", *SMALL, latency=50, restart_slip=7).stdout
    result = otfs("usrp", *SMALL, "--json", "--frames", 300, latency=999, **CAR)
    assert "Using the response in" in result.stderr
    assert car_errors_m(command.parse(result.stdout)).max() < 30


def test_a_damaged_calibration_file_is_left_alone(otfs, bursts, tmp_path):
    path = tmp_path / "notes.json"
    path.write_text("{")
    assert "notes.json" in otfs("calibrate", "--calibration", path, status=2).stderr
    assert (path.read_text(), bursts()) == ("{", [])
