"""Scenes that are not ideal points, and the extra reports that `refined` makes of them."""

import json

import numpy as np
import scipy.signal
from gnuradio import otfs
from gnuradio.filter import firdes
from gnuradio.otfs import _native

from support.air import Link
from support.chance import seeded
from support.imperfect import Mover, Stream, low_pass_phase, peak_delay, response_of

PAPER = Link()
# Preset lab has 8192 delay bins. With fewer its Doppler bins stay, and each echo is made stronger
# by as much as the frame integrates less.
LAB_DELAY_BINS = 8192


def _low_pass(cutoff, transition):
    taps = firdes.low_pass(1, 1, cutoff, transition)
    return response_of(taps, advance=len(taps) // 2)


FILTERS = {
    "3 dB roll-off": lambda cycles: 10 ** (-3 * (2 * cycles) ** 2 / 20),
    "Butterworth 4, 0.8": response_of(*scipy.signal.butter(4, 0.8)),
    "Butterworth 8, 0.7": response_of(*scipy.signal.butter(8, 0.7)),
    "Chebyshev 5, 1 dB, 0.8": response_of(*scipy.signal.cheby1(5, 1, 0.8)),
    "elliptic 6, 0.85": response_of(*scipy.signal.ellip(6, 0.5, 50, 0.85)),
    "firdes.low_pass 0.4": _low_pass(0.4, 0.05),
    "firdes.low_pass 0.3": _low_pass(0.3, 0.15),
    "1 dB ripple": lambda cycles: 10 ** (np.cos(2 * np.pi * 7.3 * cycles) / 20),
    "analogue Butterworth 3": lambda cycles: scipy.signal.freqs(
        *scipy.signal.butter(3, 0.45, analog=True), cycles
    )[1],
}


class Tally:
    """Counts the targets found within `gate` bins, and the reports that are left over."""

    def __init__(self, gate=0.25):
        self.gate, self.frames, self.targets, self.extra, self.errors = gate, 0, 0, 0, []

    def add(self, movers, report, *, late_bins=0.0):
        places = [(t["delay_bins"] - late_bins, t["doppler_bins"]) for t in report["targets"]]
        for mover in movers:
            offsets = np.reshape(places, (-1, 2)) - (mover.delay, mover.doppler)
            distances = abs(offsets).max(axis=1)
            if len(places) and distances.min() < self.gate:
                self.errors.append(offsets[distances.argmin()])
                del places[distances.argmin()]
        self.frames += 1
        self.targets += len(movers)
        self.extra += len(places)

    @property
    def missed(self):
        return self.targets - len(self.errors)

    @property
    def rms_bins(self):
        return np.sqrt(np.mean(np.square(self.errors))) if self.errors else 0.0

    @property
    def worst_bins(self):
        return abs(np.reshape(self.errors, (-1, 2))).max(initial=0)


def _report(receiver, stream, signal):
    (line,) = receiver.run(stream.tx, stream.cut(signal), previous_tx=stream.previous_tx)
    return json.loads(line)


def _gain(rng, snr_db):
    return 10 ** (snr_db / 20) * np.exp(2j * np.pi * rng.random())


def behind_a_filter(name, frames):
    """One to four targets of -10 to +20 dB, and the filter in turn in each of three places."""
    rng, response, tally = seeded(31), FILTERS[name], Tally()
    receiver, late_bins = _native.Receiver(otfs.Window(otfs.Frame())), peak_delay(response)
    for index in range(frames):
        stream = Stream(PAPER, rng)
        levels = rng.uniform(-10, 20, 4) if index % 2 else [rng.choice([-10, 0, 10, 20])] * 4
        movers = [
            Mover(1 + 0.96 * echo.delay, echo.doppler, _gain(rng, level))
            for echo, level in zip(PAPER.scatter(rng, rng.integers(1, 5)), levels, strict=False)
        ]
        # An analogue filter comes before sampling, so it cannot act on the received samples.
        if index % 3 == 0 or name.startswith("analogue"):
            signal = stream.echoes(movers, sending=response) + stream.noise(rng)
        elif index % 3 == 1:
            signal = stream.filtered(stream.echoes(movers), response) + stream.noise(rng)
        else:
            signal = stream.filtered(stream.echoes(movers) + stream.noise(rng), response)
        tally.add(movers, _report(receiver, stream, signal), late_bins=late_bins)
    return tally


def _lab(delay_bins):
    link = Link(delay_bins, 64, "frame", delay_bins)
    frame = otfs.Frame(
        **vars(link), subcarrier_spacing_hz=10e6 / LAB_DELAY_BINS, carrier_hz=5.8e9, oversampling=2
    )
    window = otfs.Window(frame, max_range_m=20.01 * frame.range_bin_m, max_speed_mps=10)
    return link, window, 10 * np.log10(LAB_DELAY_BINS / delay_bins)


def _road():
    link = Link(2048, 128, "frame", 128)
    frame = otfs.Frame(**vars(link), subcarrier_spacing_hz=150e6 / 2048, carrier_hz=77e9)
    return link, otfs.Window(frame, max_range_m=120, max_speed_mps=60)


def in_motion(
    preset, frames, *, snr_db, speed_mps=0, acceleration_mps2=0, clock_ppm=0, lab_bins=1024
):
    """One target. Its delay slides if it is given a speed, or the sample clock is off."""
    rng, tally, options = seeded(32), Tally(), {}
    link, window = _road() if preset == "road" else (PAPER, otfs.Window(otfs.Frame()))
    if preset == "lab":
        link, window, extra_db = _lab(lab_bins)
        snr_db, options = snr_db + extra_db, {"clutter_bins": 32}
    frame, receiver = window.frame, _native.Receiver(window, **options)
    period_s = frame.grid_len / frame.sample_rate_hz
    for index in range(frames):
        if index % 8 == 0:
            stream = Stream(link, rng, rolloff=frame.rolloff)
        sign = rng.choice([-1, 1])
        velocity_mps = sign * (speed_mps or rng.uniform(0.15, 0.9) * window.max_speed_mps)
        mover = Mover(
            rng.uniform(1, window.cols - 8),
            velocity_mps / frame.velocity_bin_mps,
            _gain(rng, snr_db),
            chirp=rng.choice([-1, 1]) * acceleration_mps2 * period_s / frame.velocity_bin_mps,
            slide=sign
            * (clock_ppm * 1e-6 * frame.grid_len - speed_mps * period_s / frame.range_bin_m),
        )
        tally.add([mover], _report(receiver, stream, stream.echoes([mover]) + stream.noise(rng)))
    return tally


def trembling_leakage(kind, frames, *, mover=False, wall=False, lab_bins=1024):
    """Leakage 45 dB over the noise with phase noise, or shaking, and perhaps a mover 5 m away."""
    rng, tally = seeded(33), Tally()
    link, window, extra_db = _lab(lab_bins)
    frame, receiver = window.frame, _native.Receiver(window, clutter_bins=32)
    for index in range(frames):
        if index % 8 == 0:
            stream = Stream(link, rng, rolloff=frame.rolloff)
            origin = rng.uniform(-0.5, 0.5)
            leakage = stream.echoes([Mover(origin, 0, _gain(rng, 45 + extra_db))])
            rest = stream.echoes([Mover(origin + 2.67, 0, _gain(rng, 15 + extra_db))] * wall)
        time_s = stream.time * frame.grid_len / frame.sample_rate_hz
        if kind == "shake":
            phase = np.radians(0.1) * np.sin(2 * np.pi * (30 * time_s + rng.random()))
            signal = leakage * np.exp(1j * phase) + rest
        else:
            phase = low_pass_phase(rng, time_s, rms_deg=0.05, corner_hz=10)
            signal = (leakage + rest) * np.exp(1j * phase)
        doppler = rng.choice([-1, 1]) * rng.uniform(0.8, 3) / frame.velocity_bin_mps
        movers = [Mover(origin + 5 / 14.99, doppler, _gain(rng, extra_db - 5))] * mover
        signal = signal + stream.echoes(movers) + stream.noise(rng)
        tally.add(movers, _report(receiver, stream, signal))
    return tally


def lab_behind_a_filter(frames, *, lab_bins=1024):
    """Leakage, a target of +15 dB and one of -5 dB, and a Chebyshev filter at the device's rate."""
    rng, tally = seeded(35), Tally()
    link, window, extra_db = _lab(lab_bins)
    receiver = _native.Receiver(window, clutter_bins=32)
    at_device_rate = response_of(*scipy.signal.cheby1(5, 1, 0.55))
    for index in range(frames):
        if index % 8 == 0:
            stream = Stream(link, rng, rolloff=window.frame.rolloff)
        movers = [
            Mover(rng.uniform(1, 15), sign * rng.uniform(2, 18), _gain(rng, snr_db + extra_db))
            for sign, snr_db in ((1, 15), (-1, -5))
        ]
        leakage = Mover(0, 0, _gain(rng, 45 + extra_db))
        signal = stream.echoes(
            [leakage, *movers], sending=lambda cycles: at_device_rate(cycles / 2)
        )
        report = _report(receiver, stream, signal + stream.noise(rng))
        tally.add(movers, report, late_bins=peak_delay(lambda cycles: at_device_rate(cycles / 2)))
    return tally


def narrow_signal(band, frames):
    """Leakage 30 dB over the noise, the canceller, and a target of +10 dB."""
    rng, tally, link = seeded(34), Tally(), Link(prefix_len=0)
    receiver = _native.Receiver(otfs.Window(otfs.Frame(prefix_len=0)), clutter_bins=32)
    for _ in range(frames):
        stream = Stream(link, rng, band=band)
        mover = Mover(rng.uniform(3, 120), rng.choice([-1, 1]) * rng.uniform(2, 30), _gain(rng, 10))
        signal = stream.echoes([Mover(rng.random(), 0, _gain(rng, 30)), mover]) + stream.noise(rng)
        tally.add([mover], _report(receiver, stream, signal))
    return tally


def _with(function, *arguments, **keywords):
    return lambda frames, **more: function(*arguments, frames, **keywords, **more)


CASES = {
    **{name: _with(behind_a_filter, name) for name in FILTERS},
    "lab, Chebyshev 5": lab_behind_a_filter,
    "paper, 100 m/s, +40 dB": _with(in_motion, "paper", snr_db=40, speed_mps=100),
    "road, 40 m/s, +10 dB": _with(in_motion, "road", snr_db=10, speed_mps=40),
    "paper, 30 m/s², +30 dB": _with(in_motion, "paper", snr_db=30, acceleration_mps2=30),
    "lab, 10 m/s², 0 dB": _with(in_motion, "lab", snr_db=0, acceleration_mps2=10),
    "paper, clock 20 ppm, +10 dB": _with(in_motion, "paper", snr_db=10, clock_ppm=20),
    "paper, clock 20 ppm, +30 dB": _with(in_motion, "paper", snr_db=30, clock_ppm=20),
    "lab, phase noise": _with(trembling_leakage, "noise"),
    "lab, shaking": _with(trembling_leakage, "shake"),
    "lab, phase noise, wall and mover": _with(trembling_leakage, "noise", mover=True, wall=True),
    "lab, shaking, wall and mover": _with(trembling_leakage, "shake", mover=True, wall=True),
    "a quarter of the band": _with(narrow_signal, 0.25),
    "a tenth of the band": _with(narrow_signal, 0.1),
}
