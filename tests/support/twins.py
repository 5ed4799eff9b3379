"""Comparisons between two implementations of one thing."""

import numpy as np
import pytest

# The kernel of `refined` fits a map, and its twin all the samples. A map of a few hundred cells
# cuts off enough of each echo's sidelobes that the two differ by a third of a deviation, RMS.
SMALL_MAP_DEVIATIONS = 1.5


def error_db(actual, expected):
    actual, expected = np.ravel(actual), np.ravel(expected)
    assert actual.shape == expected.shape
    return 10 * np.log10(np.sum(abs(actual - expected) ** 2) / np.sum(abs(expected) ** 2) + 1e-30)


def assert_same_report(actual, expected, *, deviations=0.5):
    """The same fields and targets, each within a share of the deviation that its noise causes."""
    assert list(actual) == list(expected)
    for key in actual.keys() - {"targets"}:
        assert actual[key] == pytest.approx(expected[key], rel=1e-3)
    assert len(actual["targets"]) == len(expected["targets"])
    for ours, theirs in zip(actual["targets"], expected["targets"], strict=True):
        assert list(ours) == list(theirs)
        for value, std in (("range_m", "range_std_m"), ("velocity_mps", "velocity_std_mps")):
            assert ours[value] == pytest.approx(theirs[value], abs=deviations * theirs[std])
            assert ours[std] == pytest.approx(theirs[std], rel=0.2 * deviations)
        assert ours["snr_db"] == pytest.approx(theirs["snr_db"], abs=2 * deviations)

        # A position that is off by a share of a bin turns the gain by up to π times as much.
        gain, expected_gain = (complex(t["gain_re"], t["gain_im"]) for t in (ours, theirs))
        moved = sum(abs(ours[key] - theirs[key]) for key in ("delay_bins", "doppler_bins"))
        slack = deviations * 10 ** (-theirs["snr_db"] / 20) + 2 * np.pi * moved
        assert gain == pytest.approx(expected_gain, rel=slack)
