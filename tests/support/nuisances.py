"""What costs a real radar its range: a bent amplifier, other transmitters, and echoes from afar.

Nothing here imports the project. Powers are in dB over the noise, which has unit power.

    grids, rx = receive(LAB, rng, amplifier=limiter, interferers=[bursts, tone], echoes=[CAR])
"""

from dataclasses import replace

import numpy as np
import scipy.fft
import scipy.optimize

from .air import Echo, Link, noise

LAB = Link(8192, 64)
BIN_M, BIN_MPS = 14.99, 0.493  # At 10 MS/s and 5.8 GHz; the speed is of a LAB frame.
ROLLOFF = 0.25


def amplitude(db):
    return 10 ** (db / 20)


def echo(link, range_m, velocity_mps, db):
    shortening = link.doppler_bins * link.slot_len / (LAB.doppler_bins * LAB.slot_len)
    return Echo(range_m / BIN_M, velocity_mps / BIN_MPS * shortening, amplitude(db))


def cubic(x, drive):
    return x * (1 - drive**2 * (0.1 - 0.03j) * np.abs(x) ** 2)


def rapp(x, drive):
    return x / (1 + np.abs(drive * x) ** 4) ** 0.25


def limiter(x, drive):
    return x / np.maximum(np.abs(drive * x), 1)


def driven(curve, x, distortion_db):
    """The amplifier's output at unit gain, driven until its distortion is that far under it."""

    def output(signal, drive):
        bent = curve(signal, drive)
        return bent * np.vdot(signal, signal) / np.vdot(signal, bent)

    def excess(drive, part=x[:65536]):
        return np.linalg.norm(output(part, drive) - part) / np.linalg.norm(part) - wanted

    wanted = amplitude(distortion_db)
    return output(x, scipy.optimize.brentq(excess, 0.01, 2, xtol=1e-4))


def bursts(rng, count, *, db=30, duty=0.1, lengths=(400, 4000)):
    """Packets of noise, of any length in a range, at irregular times."""
    on, start = np.zeros(count), 0
    while start < count:
        length = int(rng.integers(*lengths))
        period = int(length / duty)
        first = start + int(rng.integers(period - length))
        on[first : first + length] = 1
        start += period
    return on * noise(rng, count, snr_db=-db)


def tone(rng, count, *, db=30, cycles=0.1134, drift=0.0):
    """A carrier at `cycles` a sample, which moves by `drift` of that unit in all."""
    time = np.arange(count)
    turns = rng.random() + (cycles + drift / 2 * time / count) * time
    return amplitude(db) * np.exp(2j * np.pi * turns)


def noise_band(rng, count, *, db=30, cycles=-0.2, width=0.02):
    inside = np.abs(scipy.fft.fftfreq(count) - cycles) < width / 2
    return scipy.fft.ifft(inside * noise(rng, count, snr_db=-db)) * np.sqrt(count / width)


def receive(
    link, rng, *, echoes, frames=2, leakage_db=45, amplifier=None, interferers=(), grids=None
):
    """Grids and their echoes, through root-raised-cosine filters at twice the frame's rate.

    An echo may be a pair of an Echo and a function that gives a filter's response at a frequency.
    """
    grids = link.grids(rng, frames=frames) if grids is None else grids
    sent = link.modulate(grids)
    size = scipy.fft.next_fast_len(len(sent) + 8192)
    cycles = scipy.fft.fftfreq(2 * size, 0.5)
    edge = np.clip((np.abs(cycles) - (1 - ROLLOFF) / 2) / ROLLOFF, 0, 1)
    pulse = np.cos(np.pi / 2 * edge)
    spectrum = 2 * np.tile(scipy.fft.fft(sent, size), 2) * pulse
    if amplifier:
        spectrum = scipy.fft.fft(driven(amplifier, scipy.fft.ifft(spectrum), -30))

    rx = noise(rng, len(sent), snr_db=0)
    leakage = Echo(0.3, 0, amplitude(leakage_db))
    for each in [replace(leakage, gain=leakage.gain * np.exp(0.7j)), *echoes]:
        path, response = each if isinstance(each, tuple) else (each, np.ones_like)
        arriving = spectrum * pulse * response(cycles) * np.exp(-2j * np.pi * cycles * path.delay)
        delayed = scipy.fft.ifft(arriving[:size] + arriving[size:])[: len(sent)] / 2
        turns = path.doppler / (link.doppler_bins * link.slot_len) * np.arange(len(sent))
        rx += path.gain * delayed * np.exp(2j * np.pi * turns)
    for interferer in interferers:
        rx += interferer(rng, len(rx))
    return grids, rx.astype(np.complex64)


def cases(link):
    """Each nuisance's keywords for `receive`."""
    building, car = echo(link, 900, 0, 20), echo(link, 100, 20 * LAB.frame_len / link.frame_len, 20)

    def tones(rng, count):
        return sum(tone(rng, count, cycles=cycles) for cycles in (-0.37, 0.0101, 0.2, 0.21))

    def lowpass(cycles):
        return 1 / (1 + 1j * np.sqrt(2) * cycles / 0.3 - (cycles / 0.3) ** 2)

    everything = {"interferers": [bursts, tone], "echoes": [building, car]}
    return {
        "cubic amplifier": {"amplifier": cubic},
        "Rapp amplifier": {"amplifier": rapp},
        "limiting amplifier": {"amplifier": limiter},
        "bursts": {"interferers": [bursts]},
        "short bursts": {"interferers": [lambda *given: bursts(*given, lengths=(100, 300))]},
        "tone": {"interferers": [tone]},
        "four tones": {"interferers": [tones]},
        "drifting tone": {"interferers": [lambda *given: tone(*given, drift=0.04)]},
        "band of noise": {"interferers": [noise_band]},
        "building": {"echoes": [building]},
        "car": {"echoes": [car]},
        "filtered aircraft": {"echoes": [(echo(link, 5007, -250, 20), lowpass)]},
        "all, cubic": {"amplifier": cubic, **everything},
        "all, limiting": {"amplifier": limiter, **everything},
    }
