"""The search for the latency, on samples from the tests' own channel."""

import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs.sync.latency import find_latency, search_len

from support.air import Echo, Link, noise
from support.chance import seeded

FRAME, LINK = otfs.Frame(), Link()


def transmit(frames, *, constellation="qpsk"):
    rng = seeded(frames)
    return LINK.modulate(LINK.grids(rng, frames=frames, constellation=constellation))


def receive(tx, echoes, latency, snr_db=10):
    return LINK.receive(tx, echoes, snr_db=snr_db, rng=seeded(1), latency=latency)


@pytest.mark.parametrize("latency", [0, -0.3, 0.5, 157.3, 20_000.6, 60_000.25])
def test_finds_a_fractional_latency(latency):
    tx = transmit(search_len(FRAME) // FRAME.frame_len + 1)
    rx = receive(tx, [Echo(0), Echo(14.3, 11.7), Echo(40.6, 0, 0.3)], latency)
    assert find_latency(FRAME, tx, rx) == pytest.approx(latency, abs=0.01)


@pytest.mark.parametrize("doppler", [0.6, 1.3, 20])
def test_a_stronger_moving_target_is_not_range_zero(doppler):
    tx = transmit(20)
    rx = receive(tx, [Echo(0), Echo(9.4, doppler, 10)], 157.3)
    assert find_latency(FRAME, tx, rx) == pytest.approx(157.3, abs=0.05)


def test_the_strongest_return_wins_between_two_samples():
    tx = transmit(8)
    rx = receive(tx, [Echo(10, 0, 0.8), Echo(50.5)], 100)
    assert find_latency(FRAME, tx, rx) == pytest.approx(150.5, abs=0.02)


def test_raised_cosine_pulses():
    tx, latency = transmit(4), 33.37
    cycles = np.fft.fftfreq(len(tx))
    response = 0
    for alias in (cycles - 1, cycles, cycles + 1):
        skirt = np.clip((np.abs(alias) - 0.375) / 0.25, 0, 1)
        response += np.cos(np.pi / 2 * skirt) ** 2 * np.exp(-2j * np.pi * alias * latency)
    rx = np.fft.ifft(np.fft.fft(tx) * response)
    assert find_latency(otfs.Frame(oversampling=2), tx, rx) == pytest.approx(latency, abs=0.005)


def test_two_frames_of_a_half_band_signal_with_dc():
    spectrum = np.fft.fft(noise(seeded(2), 2 * 8192, snr_db=0))
    tx = np.fft.ifft(spectrum * (np.abs(np.fft.fftfreq(len(spectrum))) < 0.25))
    rx = receive(tx, [Echo(0)], 11.2, snr_db=30) + 5
    assert find_latency(otfs.Frame(prefix_len=0), tx, rx) == pytest.approx(11.2, abs=0.01)


@pytest.mark.parametrize("constellation", ["qpsk", "pilot"])
def test_repeating_frames_give_the_earliest(constellation):
    tx = np.tile(transmit(1, constellation=constellation), 25)
    rx = receive(tx, [Echo(0)], 57.3)
    assert find_latency(FRAME, tx, rx) == pytest.approx(57.3, abs=0.02)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scale_and_a_nan_do_not_matter(scale):
    tx = transmit(2)
    rx = scale * receive(tx, [Echo(0)], 7.7)
    rx[5000] = np.nan
    assert find_latency(FRAME, tx, rx) == pytest.approx(7.7, abs=0.01)


@pytest.mark.parametrize("frames", [2, 25])
@pytest.mark.parametrize("echoes", [[], [Echo(14.3, 1.3)], [Echo(3, -9), Echo(70.5, 2.5)]])
def test_no_static_return_is_an_error(echoes, frames):
    tx = transmit(frames)
    with pytest.raises(ValueError, match="no direct path"):
        find_latency(FRAME, tx, receive(tx, echoes, 0, snr_db=30))


@pytest.mark.parametrize("count", [0, 1, 50, 20_000])
def test_silence_is_an_error(count):
    with pytest.raises(ValueError, match="no direct path"):
        find_latency(FRAME, transmit(2), np.zeros(count, np.complex64))


def test_a_pilots_alias_a_slot_earlier_is_not_taken():
    grids = np.zeros((12, 64, 128))
    grids[:, 32, 64] = 8192**0.5
    tx = LINK.modulate(grids)
    assert find_latency(FRAME, tx, receive(tx, [Echo(0)], 157.3)) == pytest.approx(157.3, abs=0.02)
