"""Several antennas are cleaned together: each gains from it, and a target keeps its azimuth."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr, otfs

from support import flow, nuisances
from support.air import Echo, Link, noise
from support.chance import QUIET_PFA, seeded

LINK = Link(8192, 16)
FRAME = otfs.Frame(
    **vars(LINK), subcarrier_spacing_hz=10e6 / 8192, carrier_hz=5.8e9, oversampling=2
)
WINDOW = otfs.Window(FRAME, max_range_m=300, max_speed_mps=40)
GRIDS = LINK.grids(seeded(1), frames=1)
WALKER, WALKER_DEG = Echo(1.67, 2.43, nuisances.amplitude(-5)), 25
MOVER, MOVER_DEG = Echo(6.4, -3.3, nuisances.amplitude(25)), -40
ONE_ANTENNA_SNR_DB = -5 + 10 * np.log10(8192 * 16)
EVERYTHING = nuisances.cases(LINK)["all, cubic"]


@functools.cache
def heard(antenna, *, interfered, mover=False):
    """Antennas are half a wavelength apart, and each has its own leakage and noise."""

    def turned(echo, azimuth_deg):
        phase = np.pi * antenna * np.sin(np.radians(azimuth_deg))
        return replace(echo, gain=echo.gain * np.exp(1j * phase))

    def interference(_, count):
        rng = seeded(2)
        return np.exp(2j * antenna) * sum(each(rng, count) for each in EVERYTHING["interferers"])

    echoes = [turned(WALKER, WALKER_DEG), *map(turned, EVERYTHING["echoes"], (10, -55))]
    return nuisances.receive(
        LINK,
        seeded(3 + antenna),
        grids=GRIDS,
        echoes=echoes + [turned(MOVER, MOVER_DEG)] * mover,
        leakage_db=45 - 4 * antenna,
        amplifier=nuisances.cubic,
        interferers=[interference] * interfered,
    )[1]


def receive(channels):
    top, sink = gr.top_block(), blocks.vector_sink_b()
    radar = otfs.radar(
        WINDOW,
        positions_m=[FRAME.wavelength_m / 2 * i for i in range(len(channels))],
        clutter_bins=32,
        pfa=QUIET_PFA,
        report_stream=True,
    )
    top.connect(flow.source(GRIDS), radar, sink)
    for port, samples in enumerate(channels, start=1):
        top.connect(flow.source(samples), (radar, port))
    flow.run_to_end(top)
    return flow.reports(sink)[0]


def target_at(report, echo):
    distances = np.abs(flow.places(report) - (echo.delay, echo.doppler)).max(axis=1)
    assert distances.min() < 0.1
    return report["targets"][distances.argmin()]


def check_walker(report, *, antennas, loss_db=2):
    walker = target_at(report, WALKER)
    assert walker["snr_db"] > ONE_ANTENNA_SNR_DB + 10 * np.log10(antennas) - loss_db
    assert walker["azimuth_deg"] == pytest.approx(WALKER_DEG, abs=0.7)


@pytest.mark.parametrize("interfered", [(0, 1, 2), (0,), (2,)])
def test_interference_is_cut_whichever_antennas_hear_it(interfered):
    report = receive([heard(i, interfered=i in interfered) for i in range(3)])
    check_walker(report, antennas=3)
    assert report["blanked_share"] == pytest.approx(0.1, abs=0.04)
    assert 0 < report["notched_share"] < 0.04
    assert -33 < report["distortion_db"] < -30
    assert len(report["targets"]) == 1


def test_a_mover_that_is_cancelled_and_put_back_keeps_its_phases():
    report = receive([heard(i, interfered=i == 1, mover=True) for i in range(2)])
    check_walker(report, antennas=2, loss_db=4)
    assert target_at(report, MOVER)["azimuth_deg"] == pytest.approx(MOVER_DEG, abs=0.03)


@pytest.mark.parametrize("level", [0, 0.01, 1])
def test_an_antenna_that_hears_nothing_does_no_harm(level):
    nothing = level * noise(seeded(9), LINK.frame_len, snr_db=0)
    report = receive([nothing, heard(1, interfered=True), heard(2, interfered=True)])
    check_walker(report, antennas=2)
    assert report["blanked_share"] == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize("link", [Link(), Link(32, 32, prefix_len=32)], ids=["paper", "short"])
def test_eight_antennas_have_their_own_leakage_and_one_a_mirror_image(link):
    frame, rng = otfs.Frame(**vars(link)), seeded(20)
    grids, target = link.grids(rng, frames=1), Echo(20.3, 7.4, 1)
    tx, channels = link.modulate(grids), []
    for antenna in range(8):
        leakage = Echo(antenna % 4, 0, 100 * np.exp(2j * np.pi * rng.random()))
        echo = replace(target, gain=np.exp(1j * np.pi * antenna * np.sin(np.radians(30))))
        channels.append(link.receive(tx, [leakage, echo], snr_db=0, rng=rng))
    channels[5] = channels[5] + 0.1 * channels[5].conj()
    positions_m = [frame.wavelength_m / 2 * i for i in range(8)]
    receiver = otfs.Receiver(
        otfs.Window(frame), positions_m=positions_m, clutter_bins=8, pfa=QUIET_PFA
    )
    found = target_at(receiver.process(grids, np.array(channels))[0], target)
    # Each of the canceller's 50 or so gains also takes 1 / MN of the echo. That part is not fitted,
    # and raises the floor in the echo's own beam.
    floor = 1 + 8 * 50 / frame.grid_len
    assert found["snr_db"] > 10 * np.log10(8 * frame.grid_len / floor) - 1.2
    assert found["azimuth_deg"] == pytest.approx(30, abs=0.5)
