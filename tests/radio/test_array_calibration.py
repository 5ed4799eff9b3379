"""Measuring the channels' errors, taking them out, and restoring their phases after a tuning."""

import dataclasses
import functools

import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs.radio.channels import ChannelErrors, wrap_deg
from gnuradio.otfs.radio.reference_echo import Reflector, measure_reference
from gnuradio.otfs.recording.array_sounding import combine
from gnuradio.otfs.sync.live import LiveAlignment
from gnuradio.otfs.sync.streams import FrameReader, SampleQueues

from support.air import Echo, Link
from support.chance import seeded
from support.channel_errors import DELAYS, GAINS, LEAKAGES, hear
from support.clocks import heard

FRAME, LINK = otfs.Frame(), Link()
LEN, RATE = FRAME.frame_len, FRAME.sample_rate_hz
GRIDS = LINK.grids(seeded(0), frames=8)
TX = LINK.modulate(GRIDS)
TRUTH = ChannelErrors(
    tuple(20 * np.log10(np.abs(GAINS))),
    tuple(np.angle(GAINS, deg=True)),
    tuple(DELAYS / RATE),
    phases_hold=False,
    leakage_phase_deg=tuple(np.angle(LEAKAGES, deg=True)),
)
WALL = (Echo(2.2, 0, 3), -50)


@functools.cache
def scene(*targets, leakages=tuple(LEAKAGES)):
    return hear(LINK, TX, targets, rng=seeded(1), leakages=leakages, errors=(GAINS, DELAYS))


def measure(rows, bins=None):
    reflector = bins and Reflector(bins * FRAME.range_bin_m, 20)
    positions_m = np.array([0, 0.5, 1]) * FRAME.wavelength_m
    return measure_reference(
        FRAME, TX, rows, fraction=0, reflector=reflector, positions_m=positions_m
    )


@pytest.mark.parametrize(
    ("rows", "bins"),
    [
        (lambda: scene(leakages=(5, 5, 5)), None),
        (lambda: scene((Echo(7.4, 0, 2), 20), WALL), 7),
        (lambda: scene((Echo(1.3, 0.9, 0.5), 20), WALL), 1),
    ],
    ids=["splitter", "standing reflector", "mover beside the leakage and a wall"],
)
def test_gain_phase_and_delay_are_measured(rows, bins):
    errors = measure(rows(), bins).errors
    np.testing.assert_allclose(errors.gain_db, TRUTH.gain_db, atol=0.2)
    np.testing.assert_allclose(errors.phase_deg, TRUTH.phase_deg, atol=1.5)
    np.testing.assert_allclose(np.multiply(errors.delay_s, RATE), DELAYS, atol=0.03)


@pytest.mark.parametrize(
    ("bins", "words"), [(2, "no moving reflector"), (6, "no reflector"), (30, "no reflector")]
)
def test_neither_the_leakage_nor_noise_passes_for_a_reflector(bins, words):
    with pytest.raises(RuntimeError, match=words):
        measure(scene(), bins)


def test_a_channel_that_hears_nothing_is_named():
    with pytest.raises(RuntimeError, match="antenna 1 hears too little of the splitter"):
        measure(scene(leakages=(5, 0, 5)))


def test_phases_hold_only_if_every_start_agrees():
    turned = TRUTH.turned([0, 180, 0])
    assert combine([TRUTH, TRUTH], may_hold=True).phases_hold
    assert not combine([TRUTH, TRUTH], may_hold=False).phases_hold
    result = combine([TRUTH, turned], may_hold=True)
    assert not result.phases_hold
    np.testing.assert_allclose(
        wrap_deg(np.subtract(result.phase_deg, turned.phase_deg)), 0, atol=1e-6
    )
    with pytest.raises(RuntimeError, match="keep the reflector on its bearing"):
        combine([TRUTH, dataclasses.replace(TRUTH, leakage_phase_deg=(0, 0, 0))], may_hold=True)


@pytest.mark.parametrize(("factor", "limit"), [(1, 0.05), (2, 0.003)])
def test_the_filters_make_the_channels_alike(factor, limit):
    frame, tx = otfs.Frame(oversampling=factor), TX[:LEN]
    options = {"rate_hz": RATE, "count": factor * LEN, "oversampling": factor}
    rows = [
        heard(tx, [(delay, 0, gain)], **options) for gain, delay in zip(GAINS, DELAYS, strict=True)
    ]
    filters = TRUTH.filters(frame)
    reader = FrameReader(frame, SampleQueues(np.array(rows)), filters)
    for row in reader.read(200, reader.empty(LEN - 400)):
        assert np.std(row - tx[200:-200]) < limit


def run_live(errors, *parts):
    """The leakage's phases in each frame, and the message. The radio is tuned before each part."""
    alignment = LiveAlignment(FRAME, antennas=3, offset_samples=0, errors=errors, wait=True)
    alignment.push_grids(np.tile(GRIDS, (5, 1, 1)))
    for part in parts:
        for antenna, row in enumerate(part):
            alignment.mark_frequency(FRAME.carrier_hz, antenna)
            alignment.push_samples(row, antenna)
    phases_deg, out = {}, np.empty((3, LEN), np.complex64)
    while pair := alignment.pull(out):
        gains = out @ TX.reshape(-1, LEN)[pair.number % 8].conj()
        phases_deg[pair.number] = np.angle(gains / gains[0], deg=True)
    return phases_deg, alignment.health.status()["message"]


def tuned(rows, *phases_rad):
    return (rows * np.exp(1j * np.array(phases_rad))[:, None]).astype(np.complex64)


def test_phases_are_restored_at_the_start_and_after_a_tuning_to_the_same_frequency():
    later = np.tile(tuned(scene(), -2, 0.5, 3), 3)
    phases_deg, message = run_live(TRUTH, tuned(scene(), 1, 3, -1), later)
    assert min(phases_deg) == 0
    assert max(phases_deg) > 24
    for each in phases_deg.values():
        np.testing.assert_allclose(each, TRUTH.leakage_phase_deg, atol=1)
    assert message == ""


@pytest.mark.parametrize(
    ("errors", "leakages", "words"),
    [
        (ChannelErrors.unknown(3), tuple(LEAKAGES), "not calibrated"),
        (dataclasses.replace(TRUTH, phases_hold=True), (30, 30, 30), "calibrate again"),
        (TRUTH, (30, 30, 0), "antenna 2 has too little leakage"),
    ],
)
def test_the_status_says_when_angles_are_not_to_be_trusted(monkeypatch, errors, leakages, words):
    monkeypatch.setattr("gnuradio.otfs.sync.leakage._MAX_FRAMES", 4)
    message = run_live(errors, scene(leakages=leakages))[1]
    assert words in message
    assert "angles are not to be trusted" in message
