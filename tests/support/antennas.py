"""The channel of air.py on a line of antennas. Nothing here imports the project.

    rx = receive(Link(), tx, [Arrival(14.29, 11.72, azimuth_deg=20)], FOUR, snr_db=0, rng=rng)

Places on the line are in wavelengths, and `rx` is shaped (antennas, samples).
"""

from dataclasses import dataclass

import numpy as np

from support.air import Echo, noise

FOUR = (0.0, 0.5, 1.0, 1.5)


@dataclass(frozen=True)
class Arrival(Echo):
    """An echo from a direction. Its gain is that at place 0."""

    azimuth_deg: float = 0.0


def steering(places, azimuth_deg):
    """An antenna at x is nearer to a far target by x sin(azimuth), so its phase leads."""
    return np.exp(2j * np.pi * np.asarray(places) * np.sin(np.radians(azimuth_deg)))


def receive(link, tx, arrivals, places, *, snr_db=None, rng=None, latency=0.0):
    """As Link.receive, with a row for each antenna, and independent noise in each."""
    rx = np.zeros((len(places), len(tx)), complex)
    for arrival in arrivals:
        echo = link.receive(tx, [arrival], latency=latency)
        rx += np.outer(steering(places, arrival.azimuth_deg), echo)
    if snr_db is not None:
        rx += noise(rng, rx.size, snr_db=snr_db).reshape(rx.shape)
    return rx.astype(np.complex64)


def scatter(link, rng, count, *, widest_deg=60.0):
    """The echoes of Link.scatter, from anywhere within `widest_deg` of broadside."""
    return [
        Arrival(echo.delay, echo.doppler, echo.gain, rng.uniform(-widest_deg, widest_deg))
        for echo in link.scatter(rng, count)
    ]
