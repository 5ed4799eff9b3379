import json

import numpy as np
import pytest
from gnuradio import otfs
from hypothesis import given, settings
from hypothesis import strategies as st

from support import flow
from support.air import Echo, Link, noise
from support.chance import QUIET_PFA, seed, seeded
from support.shapes import link_of, links, target_at, windows

FRAME, LINK = otfs.Frame(), Link()
WINDOW = otfs.Window(FRAME)
GRIDS = LINK.grids(seeded(1), frames=4)
ESTIMATORS = ["integer", "difference", "refined"]


def quiet_receiver(window, **options):
    return otfs.Receiver(window, pfa=QUIET_PFA, **options)


def echo(*echoes, snr_db=0, **keywords):
    rng = seeded(2)
    return LINK.receive(LINK.modulate(GRIDS), echoes, snr_db=snr_db, rng=rng, **keywords)


@settings(max_examples=30)
@given(links(least=16, most=50), st.floats(0, 1), st.floats(-1, 1))
def test_a_target_is_found_in_any_frame_shape(link, across, down):
    rng = seeded(1)
    place = (across * link.delay_bins, down * link.doppler_bins / 2)
    grids = link.grids(rng, frames=2)
    rx = link.receive(link.modulate(grids), [Echo(*place)], snr_db=10, rng=rng)
    report = quiet_receiver(otfs.Window(otfs.Frame(**vars(link)))).process(grids, rx)[1]
    assert flow.places(report) == pytest.approx(np.array([place]), abs=0.04)


@settings(max_examples=80)
@given(windows("exact") | windows("circular"), st.sampled_from(ESTIMATORS), st.floats(-12, 12))
def test_any_legal_window_gives_finite_reports_whatever_the_input(window, estimator, log_scale):
    link, rng = link_of(window.frame), seeded(1)
    grids = link.grids(rng, frames=2)
    rx = link.receive(link.modulate(grids), [Echo(0.3, 0.4)], snr_db=5, rng=rng) * 10**log_scale
    reports = otfs.Receiver(window, estimator=estimator, pfa=0.05, max_targets=4).process(grids, rx)
    assert [report["frame"] for report in reports] == [0, 1]
    assert "null" not in json.dumps(reports)


@pytest.mark.parametrize(("estimator", "tolerance"), [("difference", 0.1), ("refined", 0.02)])
def test_the_gain_is_the_channels_at_the_frames_first_sample(estimator, tolerance):
    rx = echo(Echo(100.3, -20.6, 0.5 + 1j), snr_db=10)
    (target,) = quiet_receiver(WINDOW, estimator=estimator).process(GRIDS, rx)[2]["targets"]
    expected = (0.5 + 1j) * np.exp(2j * np.pi * -20.6 * 2 * 8320 / 8192)
    assert complex(target["gain_re"], target["gain_im"]) == pytest.approx(expected, abs=tolerance)


def test_the_snr_is_that_after_integration():
    reports = quiet_receiver(WINDOW).process(GRIDS, echo(Echo(14.5, 3.5)))
    snrs_db = [target["snr_db"] for (target,) in (report["targets"] for report in reports)]
    assert np.mean(snrs_db) == pytest.approx(10 * np.log10(8192), abs=0.3)


@pytest.mark.parametrize("model", ["air", "ideal"])
def test_refined_finds_out_which_channel_a_circular_map_came_from(model):
    targets = [target_at(FRAME, 14.29, 11.72), target_at(FRAME, 120.5, -30.6)]
    if model == "air":
        rx = echo(Echo(14.29, 11.72), Echo(120.5, -30.6))
    else:
        rx = LINK.modulate(
            otfs.apply_channel(FRAME, GRIDS, targets=targets, snr_db=0, model=model, seed=seed(0))
        )
    for report in quiet_receiver(otfs.Window(FRAME, map="circular")).process(GRIDS, rx):
        assert flow.places(report) == pytest.approx(
            np.array([[14.29, 11.72], [120.5, -30.6]]), abs=0.025
        )


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_at_the_target_limit_the_strongest_are_kept_and_the_report_says_so(estimator):
    rx = echo(Echo(10, 5, 0.5), Echo(50, -7), Echo(90, 20))
    limited, free = (
        quiet_receiver(WINDOW, estimator=estimator, max_targets=limit).process(GRIDS, rx)[0]
        for limit in (2, 3)
    )
    assert np.round(flow.places(limited)).tolist() == [[50, -7], [90, 20]]
    assert (limited["limit_hit"], free["limit_hit"]) == (True, False)


def test_pulse_error_db_hides_what_is_that_much_weaker_than_a_neighbour():
    rx = echo(Echo(20.4, 5.3), Echo(23.1, 5.6, 0.03j), snr_db=20)
    counts = [
        len(
            otfs.Receiver(WINDOW, pulse_error_db=level, pfa=QUIET_PFA).process(GRIDS, rx)[1][
                "targets"
            ]
        )
        for level in (None, -20)
    ]
    assert counts == [2, 1]


@pytest.mark.parametrize("offset", [157.3, "auto"])
def test_a_latency_is_taken_out(offset):
    rx = echo(Echo(0, 0, 10), Echo(33.3, 4.4), latency=157.3)
    reports = quiet_receiver(WINDOW).process(GRIDS, rx, offset_samples=offset)
    assert len(reports) == 3
    assert flow.places(reports[1]) == pytest.approx(np.array([[0, 0], [33.3, 4.4]]), abs=0.03)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("clutter_bins", [0, 4])
@pytest.mark.parametrize("silent", ["sent", "received", "both"])
def test_silence_gives_empty_reports(estimator, clutter_bins, silent):
    grids = GRIDS if silent == "received" else 0 * GRIDS
    rx = echo() if silent == "sent" else np.zeros(4 * 8320)
    receiver = quiet_receiver(WINDOW, estimator=estimator, clutter_bins=clutter_bins)
    assert [report["targets"] for report in receiver.process(grids, rx)] == [[]] * 4


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_frame_with_a_bad_sample_is_skipped_and_the_next_is_right(bad):
    grids, rx = GRIDS.copy(), echo(Echo(5.5, 1.5))
    grids[0, 63, 127] = rx[2 * 8320 + 5] = bad
    with pytest.warns(UserWarning, match="skipped 2 frames"):
        reports = quiet_receiver(WINDOW).process(grids, rx)
    assert [report["frame"] for report in reports] == [1, 3]
    assert np.vstack([flow.places(r) for r in reports]) - (5.5, 1.5) == pytest.approx(0, abs=0.025)


def test_any_numeric_dtype_and_any_strides_give_the_same():
    rx = noise(seeded(1), 4 * 8320, snr_db=0).astype(np.complex64)
    expected = otfs.demodulate(FRAME, rx)
    for variant in (rx.astype(">c16"), np.repeat(rx, 2)[::2], rx[::-1].copy()[::-1], rx.tolist()):
        assert np.array_equal(otfs.demodulate(FRAME, variant), expected)
    signs = np.sign(GRIDS.real)
    for variant in (signs.astype(np.int8), np.asfortranarray(signs)):
        assert np.array_equal(otfs.modulate(FRAME, variant), otfs.modulate(FRAME, signs + 0j))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: otfs.modulate(FRAME, GRIDS[0].T), r"shape \(64, 128\)"),
        (lambda: otfs.modulate(FRAME, GRIDS[:0]), "shape"),
        (lambda: otfs.modulate(FRAME, 1), "shape"),
        (lambda: otfs.modulate(FRAME, GRIDS.astype(str)), "numbers"),
        (lambda: otfs.demodulate(FRAME, np.zeros(100)), "multiple of 8320"),
        (lambda: otfs.demodulate(FRAME, GRIDS), "one dimension"),
        (lambda: otfs.demodulate(FRAME, None), "numbers"),
        (lambda: otfs.correlate(WINDOW, GRIDS, GRIDS), "one grid"),
        (lambda: otfs.make_grids(FRAME, frames=10**9), "frames"),
        (lambda: otfs.make_grids(FRAME, seed=-1), "seed"),
        (lambda: otfs.make_grids(FRAME, constellation="8psk"), "constellation"),
        (lambda: otfs.apply_channel(FRAME, GRIDS, targets=[]), "one dimension"),
        (lambda: otfs.Receiver(WINDOW, channel="ideal"), "circular"),
        (lambda: otfs.Receiver(WINDOW, max_targets=257), "max_targets"),
        (lambda: otfs.Receiver(WINDOW).process(GRIDS, np.zeros(100)), "8320 samples"),
        (lambda: otfs.Receiver(WINDOW).process(GRIDS, echo(), offset_samples=np.nan), "offset"),
    ],
)
def test_wrong_arguments_are_refused_by_name(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


@pytest.mark.parametrize("outside", [(50.2, 36.5), (50.2, -37.5), (132.5, 5.5), (134.4, -9.6)])
def test_a_strong_target_just_outside_the_window_is_subtracted_and_leaves_no_ghosts(outside):
    for report in quiet_receiver(WINDOW).process(GRIDS, echo(Echo(14.3, 11.7), Echo(*outside, 10))):
        assert flow.places(report) == pytest.approx(np.array([[14.3, 11.7]]), abs=0.03)
        assert not report["limit_hit"]


@pytest.mark.parametrize("outside", [(50.2, -41.3), (139.4, -35.6), (170.5, 3.5)])
def test_one_whose_skirt_is_under_the_floor_only_widens_the_stated_deviations(outside):
    for report in quiet_receiver(WINDOW).process(GRIDS, echo(Echo(14.3, 11.7), Echo(*outside, 10))):
        (target,) = report["targets"]
        assert abs(target["range_m"] - 14.3 * FRAME.range_bin_m) < 5 * target["range_std_m"]


def test_a_negative_offset_leaves_out_the_frame_that_began_too_early():
    reports = quiet_receiver(WINDOW).process(GRIDS, echo(Echo(14.3, 3))[157:], offset_samples=-157)
    assert [report["frame"] for report in reports] == [1, 2, 3]
    assert flow.places(reports[0]) == pytest.approx(np.array([[14.3, 3]]), abs=0.03)
