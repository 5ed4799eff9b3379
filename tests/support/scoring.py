"""Runs the receiver on the tests' own air channel, and keeps count against the truth."""

import dataclasses

import numpy as np
from gnuradio import otfs

from support.air import Echo, noise


def frame_of(link, **more):
    return otfs.Frame(**dataclasses.asdict(link), **more)


def targets_of(frame, echoes):
    return [
        otfs.Target(
            range_m=echo.delay * frame.range_bin_m,
            velocity_mps=echo.doppler * frame.velocity_bin_mps,
            gain_db=20 * np.log10(abs(echo.gain)),
            phase_rad=np.angle(echo.gain),
        )
        for echo in echoes
    ]


class Shot:
    """One frame from the middle of a stream, with its echoes and unit noise kept apart."""

    def __init__(self, link, echoes, rng, *, constellation="qpsk"):
        self.link, self.frame = link, frame_of(link)
        grids = link.grids(rng, frames=3, constellation=constellation)
        tx = link.modulate(grids)
        self.grid = grids[1]
        self.previous_tx, self.tx, _ = tx.reshape(3, -1)
        self.clean = link.receive(tx, echoes).reshape(3, -1)[1]
        self.noise = noise(rng, link.frame_len, snr_db=0)
        turns = link.frame_len / (link.doppler_bins * link.slot_len)
        self.echoes = [
            Echo(e.delay, e.doppler, e.gain * np.exp(2j * np.pi * e.doppler * turns))
            for e in echoes
        ]

    def rx(self, snr_db):
        return (self.clean + 10 ** (-snr_db / 20) * self.noise).astype(np.complex64)

    def bounds(self):
        """The root of each target's CRLB at 0 dB, in m and m/s."""
        targets = targets_of(self.frame, self.echoes)
        return np.transpose(otfs.crlb(self.frame, self.grid, targets=targets, snr_db=0))


class Tally:
    """The figures of reports that a subclass's `add` has paired with the truth."""

    axes = 2

    def __init__(self, window):
        self.window = window
        self.hits, self.report_counts = [], []
        self.errors, self.bounds, self.stated = [], [], []

    @property
    def detection(self):
        return np.mean(self.hits)

    @property
    def false_per_frame(self):
        return (np.sum(self.report_counts) - np.sum(self.hits)) / len(self.hits)

    @property
    def rmse(self):
        """In m, m/s and any degrees."""
        return self._rms(self.errors)

    @property
    def over_bound(self):
        return self.rmse / self._rms(self.bounds)

    @property
    def stated_over_observed(self):
        return self._rms(self.stated) / self.rmse

    def _rms(self, rows):
        return np.sqrt(np.mean(np.square(np.reshape(rows, (-1, self.axes))), axis=0))


class Score(Tally):
    """Pairs reports with echoes, nearest first and within `gate` bins on each axis."""

    def __init__(self, *, gate=1.0, window=None):
        super().__init__(window)
        self.gate = gate

    def add(self, frame, echoes, reported, bounds=None):
        offsets = {
            (i, j): np.array([t["delay_bins"] - echo.delay, t["doppler_bins"] - echo.doppler])
            for i, echo in enumerate(echoes)
            for j, t in enumerate(reported)
        }
        pairs = {}
        for (i, j), offset in sorted(offsets.items(), key=lambda item: np.hypot(*item[1])):
            if max(abs(offset)) <= self.gate and i not in pairs and j not in pairs.values():
                pairs[i] = j
                self.errors.append(offset * [frame.range_bin_m, frame.velocity_bin_mps])
                self.stated.append([reported[j]["range_std_m"], reported[j]["velocity_std_mps"]])
                self.bounds.append([np.nan] * 2 if bounds is None else bounds[i])
        self.hits.append([i in pairs for i in range(len(echoes))])
        self.report_counts.append(len(reported))
