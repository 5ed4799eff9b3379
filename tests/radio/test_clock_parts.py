"""The corrected read, the wide search and the tracking loop, each by itself."""

import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs.radio.pulse import ReceiveFilter
from gnuradio.otfs.sync.streams import FrameReader, SampleQueue
from gnuradio.otfs.sync.timing import Timing
from gnuradio.otfs.sync.tracking import ClockTracker, measure
from gnuradio.otfs.sync.wide_search import find_peak

from support.air import noise
from support.chance import seeded
from support.clocks import heard

RATE, LEN = 5e6, 8320
FRAME = otfs.Frame(oversampling=2)


def signal(count, seed=1, snr_db=0):
    return noise(seeded(seed), count, snr_db=snr_db).astype(np.complex64)


def reader(rx):
    return FrameReader(FRAME, SampleQueue(rx), ReceiveFilter(FRAME))


def read(source, timing, at, count):
    timing = timing.moved_to(at)
    return source.read(at + timing.offset, np.empty(count, np.complex64), timing.correction)


@pytest.mark.parametrize("sign", [1, -1])
def test_corrected_frames_are_those_of_one_clock(sign):
    tx, link = signal(3 * LEN), {"rate_hz": RATE, "count": 6 * LEN, "oversampling": 2}
    rx = heard(tx, [(0, 0, 1)], latency=57.3, carrier_hz=sign * 150e3, ppm=sign * 25, **link)
    truth = reader(heard(tx, [(0, 0, 1)], **link)).read(0, np.empty(2 * LEN, np.complex64))
    timing = Timing(0, 57.3, sign * 25e-6, 0, sign * 150e3 / RATE)
    out = np.concatenate([read(reader(rx), timing, at, LEN) for at in (0, LEN)])
    assert np.mean(np.abs(out - truth)[20:] ** 2) < 1e-7


@pytest.mark.parametrize("carrier_hz", [-150e3, 0, 77e3])
def test_a_weak_pilot_is_found_in_fading(carrier_hz):
    pilot = signal(LEN)
    tx = np.tile(pilot, 3) * 0.2**0.5 + signal(3 * LEN, 2) * 0.8**0.5
    paths = [(0, 900, 0.6), (1.7, -1500, 0.5j), (5.4, 300, 0.4)]
    rx = heard(tx, paths, rate_hz=RATE, count=2 * LEN, latency=-3000, carrier_hz=carrier_hz)
    peak = find_peak(pilot, rx + signal(2 * LEN, 3, 4), max_carrier=0.03, segment_len=1024)
    assert peak.lag - (LEN - 3000) in (0, 2)
    assert peak.carrier * RATE == pytest.approx(carrier_hz, abs=3000)


@pytest.mark.parametrize("scale", [0, 1])
@pytest.mark.parametrize("segment_len", [256, 2048])
def test_noise_has_no_peak(segment_len, scale):
    received = scale * signal(20_000, 2)
    assert find_peak(signal(2048), received, max_carrier=0.03, segment_len=segment_len) is None
    assert measure(signal(2048), received[:2050]) is None


def test_the_loop_pulls_in_and_follows_a_wandering_carrier():
    tx = signal(20 * LEN)
    link = {"rate_hz": RATE, "count": 40 * LEN, "oversampling": 2}
    rx = heard(tx, [(0, 0, 1)], latency=10.4, carrier_hz=90e3, ppm=-25, **link)
    time_s = np.arange(len(rx)) / (2 * RATE)
    rx = rx * np.exp(1j * np.pi * 1000 * time_s**2) + signal(len(rx), 2, 20)
    source = reader(rx.astype(np.complex64))
    tracker = ClockTracker(Timing(0, 10, carrier=91e3 / RATE), carrier_std=1e-3)
    for at in range(0, 19 * LEN, LEN):
        residual = measure(tx[at : at + LEN], read(source, tracker.timing, at - 1, LEN + 2))
        tracker.update(at + (LEN - 1) / 2, residual)
    timing = tracker.timing
    assert timing.moved_to(0).offset == pytest.approx(10.4, abs=0.01)
    assert timing.drift == pytest.approx(-25e-6, abs=1e-7)
    assert timing.carrier * RATE == pytest.approx(90e3 + 1000 * timing.at / RATE, abs=3)
