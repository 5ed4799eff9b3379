import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs import _native

from support import flow
from support.air import Echo, Link
from support.chance import QUIET_PFA, most_false_reports, seeded

LINK = Link()
WINDOW = otfs.Window(otfs.Frame())
CLUTTER = [Echo(0.37, 0, 100), Echo(2.6, 0, 10j), Echo(7.5, 0, 5)]


def scene(echoes, *, link=LINK, frames=8):
    rng = seeded(1)
    grids = link.grids(rng, frames=frames)
    return grids, link.receive(link.modulate(grids), echoes, snr_db=0, rng=rng) + (3 - 2j)


def assert_only(places, grids, rx, *, window=WINDOW, tolerance=0.03, **options):
    """Each frame has these targets and no ghost, and the default Pfa adds only its own share."""
    quiet, usual = (
        otfs.Receiver(window, clutter_bins=8, **options, **pfa).process(grids, rx)
        for pfa in ({"pfa": QUIET_PFA}, {})
    )
    assert len(quiet) == len(grids)
    for report in quiet:
        assert flow.places(report) == pytest.approx(np.reshape(places, (-1, 2)), abs=tolerance)
    others = sum(len(report["targets"]) - len(places) for report in usual)
    assert 0 <= others <= most_false_reports(window, len(usual))
    return quiet


def test_the_canceller_leaves_what_least_squares_leaves():
    frame = otfs.Frame(delay_bins=32, doppler_bins=32, prefix_len=0, oversampling=2)
    link = Link(32, 32, "frame", 0)
    grids, rx = scene([Echo(0, 0, 30), Echo(5, 0, 3)], link=link, frames=1)
    tx, kept = link.modulate(grids), np.arange(8 + 12, 1024 - 12)
    columns = np.column_stack([np.ones(len(kept)), *(tx[kept - lag] for lag in range(-12, 21))])
    expected = rx[kept] - columns @ np.linalg.lstsq(columns, rx[kept], rcond=None)[0]
    left = flow.output(otfs.clutter_canceller(frame, clutter_bins=8), grids, rx)
    assert flow.error_db(left[kept], expected) < -50
    assert not np.delete(left, kept).any()


@pytest.mark.parametrize("link", [LINK, Link(prefix_len=0), Link(prefix="slot", prefix_len=16)])
@pytest.mark.parametrize("estimator", ["refined", "difference"])
def test_only_the_moving_targets_are_left_under_fractional_clutter(link, estimator):
    moving = [(1.7, 2.4), (60.2, -9.5)]
    grids, rx = scene(CLUTTER + [Echo(*place) for place in moving], link=link)
    window = otfs.Window(otfs.Frame(**vars(link)))
    options = {"estimator": estimator, "tolerance": 0.03 if estimator == "refined" else 0.5}
    for report in assert_only(moving, grids, rx, window=window, **options):
        assert report["cancellation_db"] > 32


def test_a_static_target_beyond_the_span_is_still_reported():
    assert_only([(40.3, 0)], *scene([*CLUTTER, Echo(40.3)]))


def test_the_notch_does_not_bias_a_slow_target():
    assert_only([(4.4, 1.3)], *scene([Echo(4.4, 1.3, 10)]), tolerance=0.004)


def test_drifting_leakage_and_its_phase_noise_are_no_targets():
    rng = seeded(5)
    grids, rx = scene([Echo(30.5, 6.2)], frames=20)
    leakage = LINK.receive(LINK.modulate(grids), [Echo(1, 0.004, 100)])
    wander = np.repeat(rng.normal(scale=0.01, size=len(rx) // 64), 64)
    assert_only([(30.5, 6.2)], grids, rx + leakage * np.exp(1j * wander), tolerance=0.05)


@pytest.mark.parametrize("paths", [[Echo(2, 0, 1000)], [Echo(1, 0, 700), Echo(6, 0, 700j)]])
def test_the_mirror_image_from_iq_imbalance_goes_too(paths):
    grids, rx = scene(paths, frames=16)
    plain, mirrored = (
        np.mean(np.abs(_native.cancel_clutter(otfs.Frame(), 8, LINK.modulate(grids), heard)) ** 2)
        for heard in (rx, rx + 0.01 * rx.conj())
    )
    assert mirrored - plain < 0.01  # An image of 100 before.


def test_the_block_and_the_array_api_agree():
    grids, rx = scene([*CLUTTER, Echo(20.5, 7.7)], frames=3)
    sink = flow.run(otfs.radar(WINDOW, clutter_bins=8, report_stream=True), grids, rx)
    expected = otfs.Receiver(WINDOW, clutter_bins=8).process(grids, rx)
    for made, wanted in zip(flow.reports(sink), expected, strict=True):
        assert flow.places(made) == pytest.approx(flow.places(wanted), abs=1e-4)
        assert made["cancellation_db"] == pytest.approx(wanted["cancellation_db"], abs=0.01)


@pytest.mark.parametrize("bins", [-1, 513])
def test_an_impossible_span_is_refused(bins):
    with pytest.raises(ValueError, match="clutter_bins"):
        otfs.Receiver(WINDOW, clutter_bins=bins)


@pytest.mark.parametrize(("delay", "reported"), [(13.2, False), (15, False), (20.5, True)])
def test_a_static_target_near_the_spans_end_makes_no_ghosts(delay, reported):
    assert_only([(delay, 0)] if reported else [], *scene([Echo(delay)]))


def test_leakage_between_two_samples_goes_with_what_the_neighbouring_frames_ring_in():
    grids, rx = scene([Echo(0.5, 0, 10 ** (50 / 20))])
    left = _native.cancel_clutter(otfs.Frame(), 8, LINK.modulate(grids), rx)
    assert np.mean(np.abs(left) ** 2) < 2  # Noise of 1. The ringing alone is about 10.


@pytest.mark.parametrize("estimator", ["refined", "difference"])
def test_what_is_left_of_strong_leakage_is_no_static_target(estimator):
    grids, rx = scene([Echo(0.5, 0, 10 ** (55 / 20)), Echo(14.3, 11.7)], frames=24)
    reports = otfs.Receiver(WINDOW, clutter_bins=8, estimator=estimator).process(grids, rx)
    dopplers = [np.abs(flow.places(report)[:, 1]) for report in reports]
    assert all(np.any(abs(each - 11.7) < 0.5) for each in dopplers)
    static_share = 2 / (WINDOW.rows - 2 * WINDOW.margin)
    static = np.count_nonzero(np.concatenate(dopplers) <= 1)
    assert static <= most_false_reports(WINDOW, len(reports), pfa=1e-6 * static_share)
