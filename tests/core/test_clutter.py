import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs import _native

from support import flow
from support.air import Echo, Link
from support.chance import seeded

LINK = Link()
WINDOW = otfs.Window(otfs.Frame())
CLUTTER = [Echo(0.37, 0, 100), Echo(2.6, 0, 10j), Echo(7.5, 0, 5)]


def scene(echoes, *, link=LINK, frames=8, seed=1):
    rng = seeded(seed)
    grids = link.grids(rng, frames=frames)
    return grids, link.receive(link.modulate(grids), echoes, snr_db=0, rng=rng) + (3 - 2j)


def test_the_canceller_leaves_what_least_squares_leaves():
    frame = otfs.Frame(delay_bins=32, doppler_bins=32, prefix_len=0, oversampling=2)
    link = Link(32, 32, "frame", 0)
    grids, rx = scene([Echo(0, 0, 30), Echo(5, 0, 3)], link=link, frames=1)
    tx, kept = link.modulate(grids), np.arange(8 + 12, 1024 - 12)
    columns = np.column_stack([np.ones(len(kept)), *(tx[kept - lag] for lag in range(-12, 21))])
    expected = rx[kept] - columns @ np.linalg.lstsq(columns, rx[kept], rcond=None)[0]
    left = flow.output(otfs.clutter_canceller(frame, clutter_bins=8), grids, rx)
    assert flow.error_db(left[kept], expected) < -22  # It fits the mirror image too: one more term.
    assert not np.delete(left, kept).any()


@pytest.mark.parametrize("link", [LINK, Link(prefix_len=0), Link(prefix="slot", prefix_len=16)])
@pytest.mark.parametrize("estimator", ["refined", "difference"])
def test_only_the_moving_targets_are_left_under_fractional_clutter(link, estimator):
    moving = [(1.7, 2.4), (60.2, -9.5)]
    # With this seed the noise has no false alarm of its own, which it does in 1 frame of 100.
    grids, rx = scene(CLUTTER + [Echo(*place) for place in moving], link=link, seed=3)
    window = otfs.Window(otfs.Frame(**vars(link)))
    for report in otfs.Receiver(window, clutter_bins=8, estimator=estimator).process(grids, rx):
        assert flow.places(report) == pytest.approx(
            np.array(moving), abs=0.03 if estimator == "refined" else 0.5
        )
        assert report["cancellation_db"] > 32


def test_a_static_target_beyond_the_span_is_still_reported():
    for report in otfs.Receiver(WINDOW, clutter_bins=8).process(*scene([*CLUTTER, Echo(40.3)])):
        assert flow.places(report) == pytest.approx(np.array([[40.3, 0]]), abs=0.03)


def test_the_notch_does_not_bias_a_slow_target():
    reports = otfs.Receiver(WINDOW, clutter_bins=8).process(*scene([Echo(4.4, 1.3, 10)]))
    assert np.vstack([flow.places(r) for r in reports]) - (4.4, 1.3) == pytest.approx(0, abs=0.004)


def test_drifting_leakage_and_its_phase_noise_are_no_targets():
    rng = seeded(5)
    grids, rx = scene([Echo(30.5, 6.2)], frames=20)
    leakage = LINK.receive(LINK.modulate(grids), [Echo(1, 0.004, 100)])
    wander = np.repeat(rng.normal(scale=0.01, size=len(rx) // 64), 64)
    reports = otfs.Receiver(WINDOW, clutter_bins=8).process(
        grids, rx + leakage * np.exp(1j * wander)
    )
    assert all(np.abs(flow.places(r) - (30.5, 6.2)).max(axis=1).min() < 0.05 for r in reports)
    assert sum(len(r["targets"]) - 1 for r in reports) <= 2


def test_the_mirror_image_from_iq_imbalance_goes_too():
    grids, rx = scene([Echo(2, 0, 1000)], frames=1)
    left = _native.cancel_clutter(otfs.Frame(), 8, LINK.modulate(grids), rx + 0.01 * rx.conj())
    assert np.mean(np.abs(left) ** 2) < 1.6  # Noise of 1, and an image of 100 before.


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
    for report in otfs.Receiver(WINDOW, clutter_bins=8).process(*scene([Echo(delay)])):
        assert flow.places(report) == pytest.approx(np.tile([delay, 0], (reported, 1)), abs=0.03)


def test_leakage_between_two_samples_goes_with_what_the_neighbouring_frames_ring_in():
    grids, rx = scene([Echo(0.5, 0, 10 ** (50 / 20))])
    left = _native.cancel_clutter(otfs.Frame(), 8, LINK.modulate(grids), rx)
    assert np.mean(np.abs(left) ** 2) < 2  # Noise of 1. The ringing alone is about 10.


@pytest.mark.parametrize("estimator", ["refined", "difference"])
def test_what_is_left_of_strong_leakage_is_no_static_target(estimator):
    grids, rx = scene([Echo(0.5, 0, 10 ** (55 / 20)), Echo(14.3, 11.7)], frames=24)
    for report in otfs.Receiver(WINDOW, clutter_bins=8, estimator=estimator).process(grids, rx):
        assert np.abs(flow.places(report)[:, 1]).min() > 1
