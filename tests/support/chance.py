"""Seeds, and the bounds within which a test holds whatever its seed."""

import os

import numpy as np
import scipy.special

SEED_SHIFT = int(os.environ.get("OTFS_SEED_SHIFT") or 0)
# The chance that one check fails on a sound product.
RISK = 1e-5
# Noise then gives the default window a false report in one frame of 120,000.
QUIET_PFA = 1e-9
# The false report rate is promised to be within this factor of the Pfa.
PFA_FACTOR = 1.5


def seed(number):
    """A seed for the product's own generators. Distinct numbers under 10,000 stay distinct."""
    return number + 10_000 * SEED_SHIFT


def seeded(number):
    return np.random.default_rng(seed(number))


def most_events(mean, risk=RISK):
    """The count that a Poisson variable exceeds with a probability of at most `risk`."""
    count = int(mean)
    while scipy.special.pdtrc(count, mean) > risk:
        count += 1
    return count


def window_cells(window):
    """The cells in which targets are reported."""
    return (window.rows - 2 * window.margin) * (window.cols - 2 * window.margin)


def most_false_reports(window, frames, *, pfa=1e-6, risk=RISK):
    """How many false reports noise may give in all of `frames` frames."""
    return most_events(PFA_FACTOR * pfa * window_cells(window) * frames, risk)
