"""Feeds a LiveAlignment with samples from the tests' own channel, and judges what comes out."""

import functools

import numpy as np
from gnuradio import otfs

from .air import Echo, Link
from .chance import seeded

FRAME, LINK = otfs.Frame(), Link()
LEN, RATE = FRAME.frame_len, FRAME.sample_rate_hz
EPOCH_S = 1_700_000_000


@functools.cache
def sent(frames, constellation="qpsk"):
    grids = LINK.grids(seeded(0), frames=frames, constellation=constellation)
    return grids.astype(np.complex64), LINK.modulate(grids)


def echo_of(tx, latency, echoes=(Echo(0), Echo(20.5, 7.3, 0.1))):  # noqa: B008
    padded = np.pad(tx, (0, int(latency) + 100))
    rx = LINK.receive(padded, echoes, snr_db=30, rng=seeded(1), latency=latency)
    return rx.astype(np.complex64)


def at(position, rate=RATE):
    return EPOCH_S, position / rate


def play(alignment, grids, script, *, chunk=30_000, frame=FRAME):
    """Feed arrays as samples and call functions, in order. Returns {number: (fraction, frame)}."""
    results, out = {}, np.empty(frame.frame_len, np.complex64)

    def drain():
        while pair := alignment.pull(out):
            np.testing.assert_array_equal(pair.grid, grids[pair.number].ravel())
            results[pair.number] = pair.fraction, out.copy()

    alignment.push_grids(grids)
    alignment.end_grids()
    for step in script:
        if callable(step):
            step()
            continue
        for start in range(0, len(step), chunk):
            alignment.push_samples(step[start : start + chunk])
            drain()
    alignment.end_samples()
    drain()
    health = alignment.health
    assert (health.processed, health.skipped + health.lost) == (
        len(results),
        len(grids) - len(results),
    )
    return results


def misalignment(results, tx):
    """The worst distance, in samples, between the direct path and where its frame's tag has it."""
    worst, cycles = 0, np.fft.fftfreq(LEN)
    for number, (fraction, samples) in results.items():
        cross = np.fft.fft(samples) * np.fft.fft(tx[number * LEN :][:LEN]).conj()
        assert np.argmax(np.abs(np.fft.ifft(cross))) in (0, 1, LEN - 1)
        inner = cross * np.exp(2j * np.pi * cycles * fraction)
        turn = (
            inner[(cycles > 0) & (cycles < 0.3)].sum()
            * inner[(cycles < 0) & (cycles > -0.3)].sum().conj()
        )
        worst = max(worst, abs(np.angle(turn)) / (2 * np.pi * 0.3))
    return worst


def missing(results, count):
    return sorted(set(range(count)) - set(results))
