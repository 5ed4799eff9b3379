"""The evaluation's scenes, baseline, scoring and intervals, against their definitions."""

import numpy as np
import pytest
import scipy.stats
from gnuradio import otfs
from gnuradio.otfs.evaluation import results
from gnuradio.otfs.evaluation.scenes import Reflector, draw_scene, shoot
from gnuradio.otfs.evaluation.scoring import Truth

from support.air import Echo, Link
from support.chance import seed, seeded
from support.scoring import frame_of
from support.twins import error_db

LINK = Link(32, 24, "frame", 32)
FRAME = frame_of(LINK)
BIN = np.array([FRAME.range_bin_m, FRAME.velocity_bin_mps])


def scene_at(*places):
    return tuple(Reflector(*(place * BIN)) for place in places)


def shot_of(scene, channel, waveform):
    return shoot(
        FRAME, scene, channel=channel, waveform=waveform, constellation="qpsk", seed=seed(1)
    )


def test_distinct_targets_are_two_bins_apart_on_both_axes_and_free_ones_need_not_be():
    least = {}
    for placement in ("distinct", "free"):
        places = (
            np.array([draw_scene(FRAME, 6, placement, seed(n)) for n in range(50)])[..., :2] / BIN
        )
        assert (places >= [0, -12]).all()
        assert (places <= [31, 11]).all()
        least[placement] = np.diff(np.sort(places, axis=1), axis=1).min()
    assert least["free"] < 0.1
    assert least["distinct"] >= 2


def test_the_measured_frame_has_the_phase_that_the_bound_assumes():
    shot = shot_of((Reflector(*(BIN * (5, 7.3)), 1.0),), "air", "otfs")
    expected = LINK.receive(shot.tx, [Echo(5, 7.3, np.exp(1j))])
    assert error_db(shot.echoes[5:], expected[5:]) < -60


def test_the_ofdm_baseline_is_the_periodogram_of_qpsk_subcarriers():
    shot = shot_of(scene_at((3.3, 1.2), (20.6, -7.5)), "air", "ofdm")
    sent, received = (
        np.fft.fft(x[32:].reshape(24, 32), norm="ortho") for x in (shot.tx, shot.echoes)
    )
    np.testing.assert_allclose(sent**4, -1, atol=1e-4)
    periodogram = np.fft.fftshift(np.fft.fft(np.fft.ifft(received / sent), axis=0), axes=0) / 24
    grids = (otfs.demodulate(FRAME, samples) for samples in (shot.tx, shot.echoes))
    cells = otfs.correlate(otfs.Window(FRAME, map="circular"), *grids)
    assert error_db(cells[3:-3, 3:-3], periodogram) < -100


@pytest.mark.parametrize("waveform", ["otfs", "pilot", "ofdm", "cp-ofdm"])
def test_every_waveform_brings_back_the_same_energy(waveform):
    echoes = shot_of(scene_at((4, 2)), "air", waveform).echoes
    assert np.sum(abs(echoes) ** 2) == pytest.approx(FRAME.frame_len, rel=0.02)


def test_scoring_pairs_each_report_once_and_wraps_only_a_circular_map():
    scene = scene_at((5.25, 2), (31.9, -3), (15, 9))
    reported = [{"delay_bins": x, "doppler_bins": y} for x, y in [(5.9, 2), (5.35, 1.8), (0.1, -3)]]
    bounds = np.array([[1.0, 2], [3, 4], [5, 6]])
    exact = Truth(otfs.Window(FRAME), scene).score(reported, bounds)
    errors = BIN * (0.1, 0.2)
    assert exact == pytest.approx((3, 1, 2, *errors**2, *errors**4, 1, 4, (BIN[0] / 4) ** 2, 0))
    circular = Truth(otfs.Window(FRAME, map="circular"), scene).score(reported, bounds)
    assert (circular.found, circular.false) == (2, 1)
    assert circular.range_error2 == pytest.approx(0.05 * BIN[0] ** 2)


@pytest.mark.parametrize("count", [0, 7, 40])
def test_intervals_of_counts_match_scipy(count):
    wilson = scipy.stats.binomtest(count, 40).proportion_ci(method="wilson")
    assert results.proportion(count, 40) == pytest.approx((count / 40, *wilson), abs=1e-4)
    _, low, high = results.rate(count, 40)
    assert scipy.stats.poisson.cdf(count, 40 * high) == pytest.approx(0.025)
    assert scipy.stats.poisson.sf(count - 1, 40 * low) == pytest.approx(0.025 if count else 1)


def test_the_rmse_interval_covers_the_truth_95_times_in_100():
    errors = seeded(1).normal(0, 3, (12000, 400))
    intervals = [results.root_mean_square(np.sum(e**2), np.sum(e**4), 400) for e in errors]
    assert np.mean([low <= 3 <= high for _, low, high in intervals]) == pytest.approx(
        0.95, abs=0.015
    )
