"""The commands and examples/soapy_radar.grc on the software radio's SoapySDR device."""

import json

import numpy as np
import pytest

from support import faulty
from support.grc import virtual_display

SOAPY = {"driver": "softradio"}
SLIPS = "underflow/overflow/lost"  # Later, earlier, earlier.


@pytest.mark.parametrize(
    "radio",
    [{"latency": 20_000.6}, {"rx_delay": 20_000, "hardware_time": 1, "gap": 50_000}],
    ids=["as a Pluto", "as a LimeSDR"],
)
def test_the_command_follows_slips_both_ways(tmp_path, radio):
    faulty.run(tmp_path, faults=3, kinds=SLIPS, **SOAPY, **radio).check()


def test_the_example_does_too(tmp_path):
    program = faulty.example("soapy_radar", tmp_path)
    with virtual_display() as env:
        faulty.run(tmp_path, faults=2, kinds=SLIPS, program=program, env=env, **SOAPY).check()


def test_two_clocks_are_followed(tmp_path):
    clocks = {"carrier_offset_hz": 20e3, "clock_ppm": 20}
    faulty.run(tmp_path, faults=1, kinds="overflow", **SOAPY, **clocks).check()


@pytest.mark.parametrize(("latency", "rx_delay"), [(200_000.6, 0), (314.6, 200_000)])
def test_streams_that_start_far_apart_are_calibrated_and_found(otfs, tmp_path, latency, rx_delay):
    radio = SOAPY | {"latency": latency, "rx_delay": rx_delay, "rolloff_db": 12}
    assert "no timestamps" in otfs("calibrate", *faulty.FLAGS, "--starts", 2, **radio).stdout
    (entry,) = json.loads((tmp_path / "gr-otfs/calibration.json").read_text())["calibrations"]
    assert entry["latency_samples"] == pytest.approx((latency - rx_delay) / 2, abs=0.02)
    response = entry["response"]
    truth_db = -12 * (2 * np.array(response["offset_hz"]) / 1e6) ** 2
    assert np.ptp(response["gain_db"] - truth_db) < 0.15

    # The software radio's latency repeats, and a real one's never would.
    faulty.run(tmp_path, faults=0, kinds="", **radio).check()
    assert "Using the response in" in (tmp_path / "output").read_text()
