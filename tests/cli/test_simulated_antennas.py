"""`otfs simulate` with several antennas."""

import re

import pytest
from gnuradio.otfs.cli.table import Table
from gnuradio.otfs.cli.truth import Truth
from gnuradio.otfs.config import load

from support.chance import QUIET_PFA, seed
from support.command import otfs, reports, sets
from support.grc import ROOT

QUIET = ["--seed", seed(0), *sets(f"receiver.pfa={QUIET_PFA}")]


def test_the_table_sets_azimuth_beside_its_truth():
    text = otfs("simulate", "--frames", 2, *QUIET, *sets("array.antennas=4")).stdout
    row = next(line.split() for line in text.splitlines() if " 428.40 " in line)
    azimuth_deg, true_deg, error_deg = map(float, row[7:10])
    assert (azimuth_deg, true_deg) == (pytest.approx(20, abs=0.4), 20)
    assert error_deg == pytest.approx(azimuth_deg - true_deg, abs=0.011)
    assert re.search(r"found 8 of 8 targets.* 0\.\d+ degrees", text)


@pytest.mark.parametrize(
    "more",
    [
        ["scene.channel=ideal"],
        [
            "receiver.offset_samples=auto",
            "receiver.clutter_bins=4",
            "impairments={leakage_db=20, latency_samples=70.3, tone_db=10, dc_db=0}",
        ],
    ],
    ids=["ideal", "impaired"],
)
def test_each_kind_of_channel_keeps_the_azimuths(more):
    *_, last = reports("simulate", "--frames", 3, *QUIET, *sets(*more, "array.antennas=3"))
    found = [target["azimuth_deg"] for target in last["targets"] if target["snr_db"] > 30]
    assert found == pytest.approx([20, -35, 5, 45], abs=1)


def estimate(azimuth_deg, **more):
    place = {"range_m": 900, "velocity_mps": 10, "snr_db": 30, "azimuth_deg": azimuth_deg}
    return place | {"range_std_m": 1, "velocity_std_mps": 0.1, "azimuth_std_deg": 0.2} | more


def truth_of(*azimuths_deg):
    targets = ", ".join(f"{{range_m=900, velocity_mps=10, azimuth_deg={a}}}" for a in azimuths_deg)
    return Truth(load(None, ["array.antennas=4", f"scene.targets=[{targets}]"]))


def test_targets_in_one_cell_pair_by_azimuth_and_one_behind_is_its_mirror_image():
    pairs = truth_of(150, -10).compare({"time_s": 0, "targets": [estimate(-11), estimate(31)]})
    assert sorted(pair.azimuths_deg for pair in pairs) == [(-11, -10), (31, pytest.approx(30))]


def test_an_alias_counts_and_the_table_names_the_others():
    aliased = estimate(-8, azimuth_aliases_deg=[59.5])
    (pair,) = truth_of(60).compare({"time_s": 0, "targets": [aliased]})
    table = Table(load(None, ["array.antennas=4"]), truth_of(60))
    assert re.search(r"59\.50 +60\.00 +-0\.50 .* or at -8 deg$", table._pair_row("0", pair))


def test_the_examples_walker_crosses_in_front():
    truth = Truth(load(ROOT / "examples/crossing_walker.toml"))
    ahead, beyond = truth.at(14.3)[0], truth.at(28.6)[0]
    assert (ahead.range_m, ahead.azimuth_deg) == pytest.approx((20, 0), abs=0.2)
    assert (beyond.range_m, beyond.azimuth_deg) == pytest.approx((28.3, 45), abs=0.2)
