"""The emulator's fading, measured from its output, against closed forms."""

import numpy as np
import pytest
import scipy.special
from gnuradio import blocks, gr, otfs
from gnuradio.otfs.config import load

from support import fading
from support.chance import seed

CARRIER_HZ = 5.8e9


def at_rate(rate_hz):
    return otfs.Frame(carrier_hz=CARRIER_HZ, subcarrier_spacing_hz=rate_hz / 128)


def gains(count, *, doppler_hz, rate_hz, draw, profile="eva"):
    """The gain at the carrier: the channel's answer to a constant."""
    frame = at_rate(rate_hz)
    paths = otfs.fading_paths(frame, profile=profile, doppler_hz=doppler_hz, seed=seed(draw))
    return otfs.apply_channel(frame, np.ones(count + 400), targets=paths)[200:-200]


@pytest.mark.parametrize("profile", ["eva", "tdl-c"])
def test_the_autocorrelation_is_jakes(profile):
    lags = np.arange(0, 75, 3)
    draws = [gains(30_000, doppler_hz=2e3, rate_hz=1e5, draw=n, profile=profile) for n in range(24)]
    measured = [np.mean([np.vdot(h[:-99], h[lag : lag - 99]) for h in draws]) for lag in lags]
    expected = scipy.special.j0(2 * np.pi * 2e3 * lags / 1e5)
    np.testing.assert_allclose(np.array(measured) / (30_000 - 99), expected, atol=0.06)


def test_the_envelope_is_rayleigh():
    draws = [gains(30_000, doppler_hz=2e3, rate_hz=1e5, draw=n) for n in range(12)]
    power = np.abs(np.concatenate(draws)) ** 2
    for level in (0.01, 0.1, 1, 3):
        assert np.mean(power < level) == pytest.approx(1 - np.exp(-level), rel=0.15)


def power_delay_profile(rate_hz, length, **keywords):
    """The mean power of the answers to many impulses, far enough apart to fade."""
    frame, total = at_rate(rate_hz), np.zeros(length)
    impulses = np.zeros((100, length))
    impulses[:, 8] = 1
    for draw in range(12):
        paths = otfs.fading_paths(frame, doppler_hz=rate_hz / 700, seed=seed(draw), **keywords)
        answers = otfs.apply_channel(frame, impulses.ravel(), targets=paths)
        total += np.mean(np.abs(answers.reshape(impulses.shape)) ** 2, axis=0) / 12
    return total[8:]


def test_eva_has_the_standards_taps():
    profile = power_delay_profile(100e6, 300, profile="eva")  # Each tap is on a sample.
    delays_ns, powers_db = np.array(fading.EVA).T
    taps = profile[(delays_ns / 10).astype(int)]
    total_db = 10 * np.log10(np.sum(10 ** (powers_db / 10)))
    np.testing.assert_allclose(10 * np.log10(taps), powers_db - total_db, atol=0.6)
    assert taps.sum() == pytest.approx(profile.sum(), rel=1e-3)


@pytest.mark.parametrize("spread_s", [100e-9, 300e-9])
def test_tdl_c_has_the_delay_spread_asked_for(spread_s):
    profile = power_delay_profile(100e6, 300, profile="tdl-c", delay_spread_s=spread_s)
    delays_s = np.arange(len(profile)) / 100e6
    within = delays_s < 9 * spread_s  # Further out lie only the sinc's tails.
    variance = np.cov(delays_s[within], aweights=profile[within], ddof=0)
    assert np.sqrt(variance) == pytest.approx(spread_s, rel=0.08)
    assert profile.sum() == pytest.approx(1, rel=0.15)


def test_paths_at_one_delay_add_up_as_they_do_alone():
    frame = otfs.Frame(carrier_hz=CARRIER_HZ)
    signal = otfs.modulate(frame, otfs.make_grids(frame, frames=2))
    paths = otfs.fading_paths(frame, doppler_hz=2e3, seed=seed(0))[10:36]
    alone = sum(otfs.apply_channel(frame, signal, targets=[path]) for path in paths)
    np.testing.assert_allclose(otfs.apply_channel(frame, signal, targets=paths), alone, atol=1e-4)


def test_the_block_with_a_config_gives_what_the_function_does():
    config = load(None, ["scene.fading=tdl-c", "scene.doppler_hz=900", "scene.targets=[]"])
    frame = config.frame
    signal = otfs.modulate(frame, otfs.make_grids(frame))
    top, sink = gr.top_block(), blocks.vector_sink_c()
    channel = otfs.channel(frame, **config.scene.keywords(frame, seed=3))
    top.connect(blocks.vector_source_c(signal), channel, sink)
    top.run()
    paths = otfs.fading_paths(frame, profile="tdl-c", doppler_hz=900, seed=3)
    expected = otfs.apply_channel(frame, signal, targets=paths, snr_db=0, seed=3)
    np.testing.assert_allclose(sink.data(), expected, atol=1e-5)


@pytest.mark.parametrize(
    "keywords", [{"profile": "etu"}, {"doppler_hz": -1}, {"delay_spread_s": 300}, {"seed": -1}]
)
def test_a_bad_value_is_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        otfs.fading_paths(otfs.Frame(), **keywords)
