"""Each C++ kernel against its NumPy twin."""

import functools
import json

import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs import _native, reference

from support.air import Echo, Link, noise
from support.chance import QUIET_PFA, seeded
from support.scoring import Shot, frame_of, targets_of
from support.twins import SMALL_MAP_DEVIATIONS, assert_same_report, error_db

LINKS = [Link(32, 16, "frame", 32), Link(30, 21, "slot", 7), Link(24, 20, "frame", 0)]
ECHOES = [Echo(0.3, 2.4, 1j), Echo(6.5, -5.2, 0.7), Echo(17.8, 0.0, -1)]
# By oversampling. The kernels sum a sinc's far taps in groups, which is good to -53 dB.
PULSE_ERROR_DB = {1: -50, 2: -60}
every_link = pytest.mark.parametrize(
    "link", LINKS, ids=lambda link: f"{link.prefix}{link.prefix_len}"
)


@pytest.fixture
def rng():
    return seeded(1)


@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "qam16", "qam64", "pilot"])
@every_link
def test_grids(link, constellation):
    options = {"constellation": constellation, "seed": 2**63 + 5}
    grids = otfs.make_grids(frame_of(link), frames=3, **options)
    twins = [reference.make_grid(frame_of(link), index=index, **options) for index in range(3)]
    assert error_db(twins, grids) < -120


@every_link
def test_modem(link, rng):
    frame, grid = frame_of(link), link.grids(rng, frames=1)[0]
    samples = noise(rng, frame.frame_len, snr_db=0)
    assert error_db(reference.modulate(frame, grid), otfs.modulate(frame, grid)) < -120
    assert error_db(reference.demodulate(frame, samples), otfs.demodulate(frame, samples)) < -120


SCENES = {
    "noise": {"targets": [], "snr_db": -3, "seed": 9},
    "held": {"targets": [otfs.Target(range_m=700, velocity_mps=-31, gain_db=3, phase_rad=1)]},
    "moving": {
        "targets": [
            otfs.Target(range_m=900, velocity_mps=80, rcs_m2=2),
            otfs.Target(range_m=410, sway_mps=9, sway_hz=300),
        ],
        "moving": True,
        "reference_range_m": 800,
        "snr_db": 10,
    },
}


@pytest.mark.parametrize("name", SCENES)
@pytest.mark.parametrize("oversampling", [1, 2])
@every_link
def test_air_channel(link, oversampling, name, rng):
    frame, scene = frame_of(link, oversampling=oversampling), reference.Scene(**SCENES[name])
    tx = link.modulate(link.grids(rng, frames=3))
    twin = scene.noise(len(tx)).reshape(3, -1)
    for index, start in enumerate(range(0, len(tx), frame.frame_len)):
        times, paths = range(start, start + frame.frame_len), scene.paths(frame, index)
        twin[index] += reference.air_channel(frame, tx, paths, times=times, frame_start=start)
    assert (
        error_db(twin, otfs.apply_channel(frame, tx, **SCENES[name])) < PULSE_ERROR_DB[oversampling]
    )


@pytest.mark.parametrize("name", SCENES)
@every_link
def test_ideal_channel(link, name, rng):
    frame, scene, grids = frame_of(link), reference.Scene(**SCENES[name]), link.grids(rng, frames=3)
    twin = [reference.ideal_channel(frame, grids[i], scene.paths(frame, i)) for i in range(3)]
    twin = np.ravel(twin) + scene.noise(grids.size)
    assert error_db(twin, otfs.apply_channel(frame, grids, model="ideal", **SCENES[name])) < -100


@pytest.mark.parametrize(
    ("kind", "span"), [("circular", 1), ("circular", 0.4), ("exact", 0.4), ("exact", 1.6)]
)
@every_link
def test_correlator(link, kind, span, rng):
    shot = Shot(link, ECHOES, rng)
    window = otfs.Window(
        shot.frame,
        map=kind,
        max_range_m=span * link.delay_bins * shot.frame.range_bin_m,
        max_speed_mps=span * link.doppler_bins / 2 * shot.frame.velocity_bin_mps,
    )
    twin = reference.correlate(window, shot.tx, shot.rx(0))
    assert error_db(_native.Correlator(window, -90).correlate(shot.tx, shot.rx(0)), twin) < -80
    assert error_db(_native.Correlator(window).correlate(shot.tx, shot.rx(0)), twin) < -25


@pytest.mark.parametrize("method", ["ca", "os"])
@pytest.mark.parametrize(("guard", "training", "pfa"), [(2, 4, 1e-2), (0, 1, 0.1), (1, 9, 1e-6)])
def test_cfar(method, guard, training, pfa, rng):
    shot = Shot(LINKS[0], ECHOES, rng)
    window = otfs.Window(shot.frame)
    cells = _native.Correlator(window).correlate(shot.tx, shot.rx(0))
    options = {"pfa": pfa, "method": method, "guard_cells": guard, "training_cells": training}
    kernel = _native.Cfar(window, **options)
    assert len(kernel.detect(cells)) >= 2
    np.testing.assert_allclose(
        reference.detect(window, cells, **options), kernel.detect(cells), 1e-4
    )

    power = np.abs(cells) ** 2
    over = power > reference.cfar_threshold(power, **options)[0]
    assert np.array_equal(over[3:-3, 3:-3], kernel.exceeds(cells)[3:-3, 3:-3])


@pytest.mark.parametrize("oversampling", [1, 2])
@every_link
def test_clutter_canceller(link, oversampling, rng):
    frame, tx = frame_of(link, oversampling=oversampling), link.modulate(link.grids(rng, frames=1))
    targets = targets_of(frame, [Echo(0.4, 0, 30), Echo(3.7, 0, 5j), Echo(2, 4.3, 0.2)])
    rx = otfs.apply_channel(frame, tx, targets=targets, snr_db=10) + 3
    twin, depth_db = reference.cancel_clutter(frame, tx, rx, clutter_bins=6)
    removed = rx - _native.cancel_clutter(frame, 6, tx, rx)
    assert error_db(rx - twin, removed) < PULSE_ERROR_DB[oversampling]
    (report,) = _native.Receiver(otfs.Window(frame), clutter_bins=6).run(tx, rx)
    assert depth_db == pytest.approx(json.loads(report)["cancellation_db"], abs=0.05)


def received(shot, model, snr_db):
    if model == "air":
        return shot.rx(snr_db)
    targets = targets_of(shot.frame, shot.echoes)
    grid = otfs.apply_channel(shot.frame, shot.grid, targets=targets, model=model, snr_db=snr_db)
    return otfs.modulate(shot.frame, grid)


refine = functools.partial(reference.refine, pfa=QUIET_PFA)


def kernel_report(window, shot, rx, **options):
    receiver = _native.Receiver(window, pfa=QUIET_PFA, **options)
    return json.loads(receiver.run(shot.tx, rx, previous_tx=shot.previous_tx)[0])


@pytest.mark.parametrize("method", ["integer", "difference"])
@pytest.mark.parametrize(("model", "kind"), [("air", "exact"), ("ideal", "circular")])
@pytest.mark.parametrize("max_targets", [2, 32])
@every_link
def test_peak_estimators(link, model, kind, method, max_targets, rng):
    shot = Shot(link, ECHOES, rng)
    window, rx = otfs.Window(shot.frame, map=kind), received(shot, model, 10)
    cells = _native.Correlator(window).correlate(shot.tx, rx)
    detections = reference.detect(window, cells, pfa=QUIET_PFA)
    found = reference.read_peaks(window, cells, detections, method=method, max_targets=max_targets)
    report = kernel_report(window, shot, rx, estimator=method, max_targets=max_targets)
    assert len(report["targets"]) == min(max_targets, 3)
    assert_same_report(reference.make_report(shot.frame, *found), report, deviations=1e-3)


@pytest.mark.parametrize(
    ("model", "kind"), [("air", "exact"), ("air", "circular"), ("ideal", "circular")]
)
@pytest.mark.parametrize("snr_db", [-5, 15])
@every_link
def test_refined(link, model, kind, snr_db, rng):
    shot = Shot(link, ECHOES, rng)
    window, rx = otfs.Window(shot.frame, map=kind), received(shot, model, snr_db)
    found = refine(window, shot.tx, rx, previous_tx=shot.previous_tx)
    report = kernel_report(window, shot, rx)
    assert len(report["targets"]) == 3
    assert_same_report(
        reference.make_report(shot.frame, *found), report, deviations=SMALL_MAP_DEVIATIONS
    )


@pytest.mark.parametrize(
    ("echoes", "snr_db"),
    [
        ([], 0),
        ([Echo(14.3, 11.7), Echo(14.8, 11.7, 1j), Echo(127.6, -31.8)], 0),
        ([Echo(60.4, -8.3), Echo(64.5, -8.3, 10**-2.5)], 35),
    ],
    ids=["noise", "close", "weak"],
)
def test_refined_in_hard_scenes(echoes, snr_db, rng):
    shot = Shot(Link(), echoes, rng)
    window, rx = otfs.Window(shot.frame), shot.rx(snr_db)
    found = refine(window, shot.tx, rx, previous_tx=shot.previous_tx)
    report = kernel_report(window, shot, rx)
    assert len(report["targets"]) == len(echoes)
    assert_same_report(reference.make_report(shot.frame, *found), report, deviations=1)


def test_on_a_full_frame_refined_is_the_fit_to_all_the_samples(rng):
    shifts, ratios = [], []
    for _ in range(12):
        shot = Shot(Link(), Link().scatter(rng, 2), rng)
        window, rx = otfs.Window(shot.frame), shot.rx(0)
        found = refine(window, shot.tx, rx, previous_tx=shot.previous_tx)
        twin, report = reference.make_report(shot.frame, *found), kernel_report(window, shot, rx)
        for ours, exact in zip(report["targets"], twin["targets"], strict=True):
            for value, std in (("range_m", "range_std_m"), ("velocity_mps", "velocity_std_mps")):
                shifts.append((ours[value] - exact[value]) / exact[std])
                ratios.append(ours[std] / exact[std])
    assert np.sqrt(np.mean(np.square(shifts))) < 0.25
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)


def test_refined_says_when_it_stops_at_the_limit(rng):
    shot = Shot(LINKS[0], [Echo(3.3, 1.2), Echo(20.6, -4.4, 0.5)], rng)
    window, rx = otfs.Window(shot.frame), shot.rx(10)
    found = refine(window, shot.tx, rx, previous_tx=shot.previous_tx, max_targets=1)
    report = kernel_report(window, shot, rx, max_targets=1)
    assert report["limit_hit"]
    assert_same_report(
        reference.make_report(shot.frame, *found), report, deviations=SMALL_MAP_DEVIATIONS
    )


def test_refined_behind_the_canceller(rng):
    shot = Shot(Link(64, 32, "frame", 64), [Echo(0.3, 0, 30), Echo(3.4, 2.5), Echo(30.2, 0)], rng)
    window, rx = otfs.Window(shot.frame), shot.rx(0)
    cleaned, depth_db = reference.cancel_clutter(shot.frame, shot.tx, rx, clutter_bins=6)
    options = {"previous_tx": shot.previous_tx, "clutter_bins": 6, "cancellation_db": depth_db}
    found = refine(window, shot.tx, cleaned, **options)
    report = kernel_report(window, shot, rx, clutter_bins=6)
    assert len(report["targets"]) == 2
    del report["cancellation_db"]
    assert_same_report(
        reference.make_report(shot.frame, *found), report, deviations=SMALL_MAP_DEVIATIONS
    )


def test_silence_gives_no_targets():
    window = otfs.Window(frame_of(LINKS[0]))
    silence = np.zeros(window.frame.frame_len, complex)
    assert reference.detect(window, reference.correlate(window, silence, silence)) == []
    assert reference.refine(window, silence + 1, silence) == ([], False)


def test_refined_beside_a_target_outside_the_window(rng):
    shot = Shot(Link(64, 32, "frame", 64), [Echo(13.4, 2.5), Echo(30.2, 20.5, 10)], rng)
    window, rx = otfs.Window(shot.frame), shot.rx(0)
    found = refine(window, shot.tx, rx, previous_tx=shot.previous_tx)
    report = kernel_report(window, shot, rx)
    assert len(report["targets"]) == 1
    assert_same_report(
        reference.make_report(shot.frame, *found), report, deviations=SMALL_MAP_DEVIATIONS
    )


def test_what_is_not_one_frame_is_refused():
    frame = otfs.Frame()
    with pytest.raises(ValueError, match="grid must have shape"):
        reference.modulate(frame, np.ones((frame.delay_bins, frame.doppler_bins)))
    with pytest.raises(ValueError, match="tx must have shape"):
        reference.correlate(otfs.Window(frame), *np.ones((2, 2 * frame.frame_len)))
