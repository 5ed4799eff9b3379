"""An array behind unequal receive channels, written apart from the project. All is in bins."""

import dataclasses

import numpy as np

from .air import Echo

# Each channel's complex gain and delay, and the leakage's gain at its antenna.
GAINS = np.array([1, 0.7 * np.exp(2.1j), 1.3 * np.exp(-0.8j)])
DELAYS = np.array([0, 0.3, -1.4])
LEAKAGES = 30 * np.exp(1j * np.array([0, 1.9, -2.4])) * [1, 0.8, 1.2]


def hear(link, tx, targets, *, rng, places=(0, 0.5, 1), snr_db=10, leakages=None, errors=None):
    """A row for each of `places`, in wavelengths. `targets` are pairs of an Echo and its azimuth.

    errors: the channels' gains and delays, or None for equal ones.
    """
    gains, delays = errors or (np.ones(len(places)), np.zeros(len(places)))
    rows = []
    for index, place in enumerate(places):
        echoes = [] if leakages is None else [Echo(0, 0, leakages[index])]
        for echo, azimuth_deg in targets:
            turn = np.exp(2j * np.pi * place * np.sin(np.radians(azimuth_deg)))
            echoes.append(dataclasses.replace(echo, gain=echo.gain * turn))
        row = link.receive(tx, echoes, snr_db=snr_db, rng=rng, latency=delays[index])
        rows.append(gains[index] * row)
    return np.array(rows, np.complex64)
