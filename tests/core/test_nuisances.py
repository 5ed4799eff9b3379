"""The cleaner against interference, distortion and far echoes, and what it must spare."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import blocks, gr, otfs

from support import flow, nuisances
from support.air import Echo, Link, noise
from support.chance import QUIET_PFA, seeded

SHORT_LAB = Link(8192, 16)
LAB_WINDOW = otfs.Window(
    otfs.Frame(
        **vars(SHORT_LAB), subcarrier_spacing_hz=10e6 / 8192, carrier_hz=5.8e9, oversampling=2
    ),
    max_range_m=300,
    max_speed_mps=40,
)
LINK, WINDOW = Link(), otfs.Window(otfs.Frame())
WALKER = Echo(1.67, 2.43, nuisances.amplitude(-5))
CLEAN_SNR_DB = -5 + 10 * np.log10(8192 * 16)
FIELDS = {"interference_db", "blanked_share", "notched_share", "outside_echoes_db", "distortion_db"}


def receive(window, grids, rx, **options):
    return otfs.Receiver(window, pfa=QUIET_PFA, **options).process(grids, rx)[-1]


def separate_blocks(window, grids, rx, *, clutter_bins):
    top, sink, frame = gr.top_block(), blocks.vector_sink_b(), window.frame
    sent, heard = flow.source(grids), otfs.demodulator(frame)
    canceller = otfs.clutter_canceller(frame, clutter_bins=clutter_bins, window=window)
    correlator, estimator = otfs.correlator(window), otfs.estimator(window)
    top.connect(flow.source(rx), (canceller, 1))
    top.connect(sent, canceller, heard, (correlator, 1))
    top.connect(sent, correlator, otfs.cfar(window, pfa=QUIET_PFA), estimator, sink)
    top.connect(sent, (estimator, 1))
    top.connect(heard, (estimator, 2))
    flow.run_to_end(top)
    return flow.reports(sink)[-1]


def on_lab(*, echoes=(), **nuisance):
    return nuisances.receive(SHORT_LAB, seeded(1), echoes=[WALKER, *echoes], **nuisance)


def snr_db_of(report, echo):
    distances = np.abs(flow.places(report) - (echo.delay, echo.doppler)).max(axis=1)
    assert distances.min() < 0.6
    return report["targets"][distances.argmin()]["snr_db"]


@pytest.mark.parametrize("name", nuisances.cases(SHORT_LAB))
def test_a_weak_target_keeps_its_snr(name):
    report = receive(LAB_WINDOW, *on_lab(**nuisances.cases(SHORT_LAB)[name]), clutter_bins=32)
    assert snr_db_of(report, WALKER) > CLEAN_SNR_DB - 2
    assert len(report["targets"]) == 1


def test_the_report_says_what_was_removed_and_the_separate_blocks_agree():
    scene = on_lab(**nuisances.cases(SHORT_LAB)["all, cubic"])
    report = receive(LAB_WINDOW, *scene, clutter_bins=32)
    left_db = 10 * np.log10(1 + WALKER.gain**2)
    assert report["interference_db"] == pytest.approx(10 * np.log10(1100) - left_db, abs=1)
    assert report["outside_echoes_db"] == pytest.approx(23 - left_db, abs=1)
    assert report["blanked_share"] == pytest.approx(0.1, abs=0.04)
    assert 0 < report["notched_share"] < 0.04
    assert -33 < report["distortion_db"] < -30  # The receive filter stops part of it.
    apart = separate_blocks(LAB_WINDOW, *scene, clutter_bins=32)
    assert {key: apart[key] for key in FIELDS} == pytest.approx({k: report[k] for k in FIELDS})
    assert snr_db_of(apart, WALKER) == pytest.approx(snr_db_of(report, WALKER), abs=0.1)


@pytest.mark.parametrize("name", ["all, cubic", "bursts", "limiting amplifier"])
def test_a_strong_mover_hides_no_nuisance_and_is_not_touched(name):
    mover = Echo(6.4, -3.3, nuisances.amplitude(25))
    case = {"echoes": []} | nuisances.cases(SHORT_LAB)[name]
    report = receive(
        LAB_WINDOW, *on_lab(**case | {"echoes": [mover, *case["echoes"]]}), clutter_bins=32
    )
    assert snr_db_of(report, WALKER) > CLEAN_SNR_DB - 4
    assert snr_db_of(report, mover) - snr_db_of(report, WALKER) == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize("estimator", ["refined", "difference"])
@pytest.mark.parametrize("nuisance", ["tone", "burst", "far echo", "fast echo"])
def test_without_a_canceller(nuisance, estimator):
    rng, target = seeded(2), Echo(40, 9, nuisances.amplitude(-10))
    grids = LINK.grids(rng, frames=2)
    outside = {"far echo": [Echo(190.5, 3.3, 10)], "fast echo": [Echo(70.4, -55.2, 10)]}
    tx = LINK.modulate(grids)
    clean = LINK.receive(tx, [target], snr_db=0, rng=rng)
    rx = clean + LINK.receive(tx, outside.get(nuisance, []))
    if nuisance == "tone":
        rx += nuisances.tone(rng, len(rx))
    if nuisance == "burst":
        rx[-5000:-4200] += noise(rng, 800, snr_db=-30)
    # The CFAR's noise estimate, which `difference` reports against, scatters by half a dB.
    clean_db, snr_db = (
        snr_db_of(receive(WINDOW, grids, each, estimator=estimator), target) for each in (clean, rx)
    )
    assert clean_db == pytest.approx(-10 + 10 * np.log10(8192), abs=2)
    assert snr_db > clean_db - 2


def narrow(signal, share):
    return scipy.signal.fftconvolve(signal, scipy.signal.firwin(257, share), "same") / share**0.5


SCENES = {
    "strong leakage": [Echo(0.5, 0, 300), Echo(50.3, 20.4, 30)],
    "a row of paths in phase": [Echo(delay, 0, 30) for delay in range(20, 28)],
    "at the map's edge": [Echo(132.4, 5.5, 10), Echo(60.2, -36.6, 10)],
    "noise alone": [],
}


@pytest.mark.parametrize("clutter_bins", [0, 8])
@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("signal", ["data", "pilot", "narrow", "narrow noise", "on and off"])
def test_the_radars_own_echoes_are_spared(signal, scene, clutter_bins):
    rng, link = seeded(3), Link(prefix_len=0)
    frame = otfs.Frame(prefix_len=0)
    tx = link.modulate(link.grids(rng, frames=4))
    if signal == "pilot":
        tx = otfs.modulate(frame, otfs.make_grids(frame, frames=4, constellation="pilot"))
    if signal == "narrow":
        tx = narrow(tx, 0.1)
    if signal == "on and off":
        tx = tx * (np.arange(len(tx)) % 2048 < 600)
    hiss = noise(rng, len(tx), snr_db=0)
    rx = link.receive(tx, SCENES[scene]) + (narrow(hiss, 0.3) if signal == "narrow noise" else hiss)
    receiver = otfs.Receiver(otfs.Window(frame), clutter_bins=clutter_bins, estimator="integer")
    for report in receiver.process(link.demodulate(tx), rx)[1:3]:
        assert not {key: report[key] for key in FIELDS & report.keys()}


@pytest.mark.parametrize("period", [1000, 1300])
def test_a_long_frame_that_repeats_keeps_its_target(period):
    """A period later the target seems to be outside the window, but is not cancelled there."""
    link, rng = Link(8192, 32), seeded(4)
    frame = otfs.Frame(**vars(link), subcarrier_spacing_hz=10e6 / 8192, carrier_hz=5.8e9)
    tx = np.resize(noise(rng, period, snr_db=0), link.frame_len)
    target = Echo(7, 3, 10)
    rx = link.receive(tx, [target], snr_db=0, rng=rng)
    window = otfs.Window(frame, max_range_m=300, max_speed_mps=10)
    report = receive(window, link.demodulate(tx), rx, estimator="integer")
    assert "outside_echoes_db" not in report
    assert snr_db_of(report, target) > 15


def test_the_callers_thread_keeps_its_subnormals():
    receive(LAB_WINDOW, *on_lab(**nuisances.cases(SHORT_LAB)["all, cubic"]), clutter_bins=32)
    assert (np.finfo(float).smallest_normal / 4).view(np.int64) == 2**50


def test_a_window_of_another_frame_is_refused():
    with pytest.raises(ValueError, match="another frame"):
        otfs.clutter_canceller(WINDOW.frame, clutter_bins=0, window=LAB_WINDOW)
