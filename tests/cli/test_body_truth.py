"""`otfs simulate` scores a body as one target."""

from pathlib import Path

import pytest
from gnuradio.otfs.cli.truth import Truth
from gnuradio.otfs.config import load

WALK = Path(__file__).parents[2] / "examples/walk.toml"


def report(time_s, *estimates):
    keys = ("range_m", "velocity_mps", "snr_db")
    return {"time_s": time_s, "targets": [dict(zip(keys, each, strict=True)) for each in estimates]}


def test_a_walker_moves_and_its_truth_is_that_of_the_frames_middle():
    config = load(WALK)
    (walker,) = Truth(config).findable(10.0)
    assert walker.range_m == pytest.approx(25 - 1.2 * (10 + config.frame.duration_s / 2))


def test_a_body_takes_the_estimates_on_it_and_no_others():
    truth = Truth(load(None, ["preset=road"]))
    front, back, wheel = (59.1, 27, 30), (63, 27, 35), (62.3, 42, 20)
    beyond, too_fast = (66, 27, 50), (61, 50, 50)
    pairs = truth.compare(report(0.0, front, back, wheel, beyond, too_fast))
    (hit,) = [pair for pair in pairs if pair.estimate and pair.target]
    assert (hit.estimate["range_m"], hit.remark) == (63, "car, 3 scatterers")
    assert truth.summary().startswith("found 1 of 4 targets, with 2 false")
