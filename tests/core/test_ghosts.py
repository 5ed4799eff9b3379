"""`refined` explains filters, motion, phase noise and aliases, and makes no targets of them."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import otfs

from support import flow, ghosts
from support.air import Echo, Link
from support.bodies import ROAD, Car
from support.chance import QUIET_PFA, most_events, seed, seeded
from support.imperfect import Mover, Stream
from support.objects import reports_of

MOST_EXTRA_A_FRAME = 0.1
WINDOW = otfs.Window(otfs.Frame())


@pytest.mark.parametrize("name", ghosts.CASES)
def test_every_target_is_found_and_few_ghosts(name):
    frames = 4 if name.startswith("road") else 24
    tally = ghosts.CASES[name](frames)
    assert tally.missed == 0
    assert tally.extra <= most_events(MOST_EXTRA_A_FRAME * frames)
    assert tally.rms_bins < 0.05


def places(link, echoes, *, snr_db=0, constellation="qpsk", **options):
    rng = seeded(1)
    grids = link.grids(rng, frames=3, constellation=constellation)
    rx = link.receive(link.modulate(grids), echoes, snr_db=snr_db, rng=rng)
    receiver = otfs.Receiver(otfs.Window(otfs.Frame(**vars(link))), pfa=QUIET_PFA, **options)
    return flow.places(receiver.process(grids, rx)[1])


@pytest.mark.parametrize("prefix_len", [32, 128])
@pytest.mark.parametrize("outside", [(40.3, 42), (40.3, -77.6), (140.6, 5.2), (168.2, -50.4)])
def test_slot_prefixes_give_no_alias_of_a_target_outside_the_window(prefix_len, outside):
    found = places(Link(prefix="slot", prefix_len=prefix_len), [Echo(*outside), Echo(20.5, 3.3)])
    assert found == pytest.approx(np.array([[20.5, 3.3]]), abs=0.05)


@pytest.mark.parametrize("delay", [0, 0.7, 126.4, 128])
def test_a_prefix_as_long_as_its_slot_leaves_range_unambiguous(delay):
    found = places(Link(prefix="slot"), [Echo(delay, 3.3)])
    assert found == pytest.approx(np.array([[delay, 3.3]]), abs=0.03)


@pytest.mark.parametrize("delay", [0, 0.3, 127.2])
def test_a_pilot_frame_gives_the_nearest_of_the_ranges_that_it_cannot_tell_apart(delay):
    found = places(Link(), [Echo(delay, 2.6)], constellation="pilot")
    assert found == pytest.approx(np.array([[delay, 2.6]]), abs=0.03)


@pytest.mark.parametrize("snr_db", [-15, 0])
def test_a_pilots_target_is_not_lost_to_its_doppler_alias_outside_the_window(snr_db):
    rng, link = seeded(1), Link()
    grids = link.grids(rng, frames=60, constellation="pilot")
    # One alias lies just beyond the map, and makes the fit widen it. The other is then on it.
    echoes = [Echo(15.3, 23.52), Echo(70.2, 28.7)]
    rx = link.receive(link.modulate(grids), echoes, snr_db=snr_db, rng=rng)
    receiver = otfs.Receiver(otfs.Window(otfs.Frame(**vars(link))), pfa=QUIET_PFA)
    for report in receiver.process(grids, rx)[1:]:
        found = flow.places(report)
        assert all(min(abs(found - [e.delay, e.doppler]).max(axis=1)) < 0.2 for e in echoes)


def test_range_and_velocity_hold_for_the_middle_of_the_frame():
    rng, mover = seeded(1), Mover(40.3, 5.4, 10, chirp=1.5, slide=0.4)
    stream = Stream(Link(), rng)
    receiver = otfs.Receiver(WINDOW, pfa=QUIET_PFA)
    rx = stream.cut(stream.echoes([mover]) + stream.noise(rng))
    (report,) = receiver.process(Link().demodulate(stream.tx), rx)
    strongest = max(report["targets"], key=lambda target: target["snr_db"])
    assert (strongest["delay_bins"], strongest["doppler_bins"]) == pytest.approx(
        (40.3, 5.4), abs=0.01
    )


def test_a_second_target_at_the_same_velocity_is_not_taken_for_part_of_the_filter():
    rng, link = seeded(1), Link()
    grids = link.grids(rng, frames=3)
    echoes = [Echo(20.3, 5.5, 3), Echo(27.6, 5.5, 2j), Echo(70.2, -11.3, 3)]
    rx = link.receive(link.modulate(grids), echoes, snr_db=0, rng=rng)
    rx = scipy.signal.convolve(rx, [0.15, 0.7, 0.15], "same")
    report = otfs.Receiver(WINDOW, pfa=QUIET_PFA).process(grids, rx)[1]
    expected = [(echo.delay, echo.doppler) for echo in echoes]
    assert flow.places(report) == pytest.approx(np.array(expected), abs=0.05)


@pytest.mark.parametrize("waveform", ["ofdm", "chirp"])
def test_a_signal_with_high_sidelobes_still_gives_its_target(waveform):
    rng, link = seeded(1), Link(prefix_len=0)
    if waveform == "ofdm":
        symbols = np.fft.ifft(np.exp(0.5j * np.pi * rng.integers(4, size=(320, 64))), norm="ortho")
        tx = np.hstack([symbols[:, -16:], symbols]).ravel()[: 3 * link.frame_len]
    else:
        tx = np.tile(np.exp(1j * np.pi * (np.arange(512) - 256) ** 2 / 512), 48)
    rx = link.receive(tx, [Echo(20.4, 5.3)], snr_db=10, rng=rng)
    receiver = otfs.Receiver(otfs.Window(otfs.Frame(prefix_len=0)), pfa=QUIET_PFA)
    report = receiver.process(link.demodulate(tx), rx)[1]
    assert flow.places(report) == pytest.approx(np.array([[20.4, 5.3]]), abs=0.03)


@pytest.mark.parametrize("estimator", ["refined", "difference"])
def test_min_range_hides_nearer_targets(estimator):
    found = places(Link(), [Echo(3.3, 4), Echo(9, -6)], estimator=estimator, min_range_m=200)
    assert found == pytest.approx(np.array([[9, -6]]), abs=0.2)
    with pytest.raises(ValueError, match="min_range_m must be under max_range_m"):
        otfs.Receiver(WINDOW, min_range_m=5000)


def test_a_lone_car_is_not_taken_for_a_filter():
    for number in range(3):
        car = Car(40, 20, seed=seed(number))
        for report in reports_of(ROAD, [car], 0.004, seed=seed(number)):
            strong_m = [t["range_m"] for t in report["targets"] if t["snr_db"] > 16]
            assert 2 < np.ptp(strong_m) < 7
