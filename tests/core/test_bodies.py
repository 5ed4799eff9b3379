"""The emulator's moving targets and bodies, against closed forms and published figures."""

import numpy as np
import pmt
import pytest
from gnuradio import otfs
from scipy import signal, stats

from support import bodies, flow
from support.air import Link
from support.chance import seed

# A steady carrier at a low rate shows a body's Doppler over many seconds, and cheaply.
SLOW = otfs.Frame(delay_bins=16, doppler_bins=16, subcarrier_spacing_hz=1000, carrier_hz=5.8e9)


def carrier_echo(seconds, *, frame=SLOW, number=0, **keys):
    """The echo of a constant, away from the stream's two ends."""
    sent = np.ones(int(seconds * frame.sample_rate_hz) + 200)
    targets = [otfs.Target(**{"range_m": 300} | keys)]
    return otfs.apply_channel(frame, sent, targets=targets, seed=seed(number))[100:-100]


def spectrum(echo, *, window="hann"):
    """Velocities, and the power at each."""
    hertz, power = signal.periodogram(
        echo, SLOW.sample_rate_hz, window, detrend=False, return_onesided=False
    )
    return hertz * SLOW.wavelength_m / 2, power * SLOW.sample_rate_hz / len(echo)


@pytest.mark.parametrize(
    ("oversampling", "velocity_mps", "acceleration_mps2", "error_db"),
    [(2, 100, 0, -55), (2, 0, 3000, -55), (2, -3000, -1e5, -55), (1, 100, 30, -35)],
)
def test_a_point_follows_its_range(oversampling, velocity_mps, acceleration_mps2, error_db):
    radar = bodies.Radar(Link(), 39062.5, 24e9, oversampling)
    motion = {"range_m": 1000, "velocity_mps": velocity_mps, "acceleration_mps2": acceleration_mps2}
    point = bodies.Point(**motion)
    _, sent, expected = bodies.Scene(radar, [point], seed=seed(0)).stream(6)
    amplitude = point.scatterers(np.zeros(1), radar.wavelength_m)[0][0]
    phase_rad = np.angle(amplitude) - 4 * np.pi * 1000 / radar.wavelength_m
    target = otfs.Target(**motion, phase_rad=phase_rad, range_migration=True)
    echo = otfs.apply_channel(otfs.Frame(**radar.keywords), sent, targets=[target])
    assert flow.error_db(echo[8000:-8000], expected[8000:-8000]) < error_db


def test_an_accelerating_target_is_where_kinematics_put_it():
    target = otfs.Target(range_m=100, velocity_mps=10, acceleration_mps2=4)
    assert (target.at(2).range_m, target.at(2).velocity_mps) == (72, 18)
    passed = target.at(6)
    assert (passed.range_m, passed.velocity_mps) == (32, -34)
    assert passed.at(1) == target.at(7)


def test_a_body_obeys_the_radar_equation_as_it_comes():
    echo = carrier_echo(1, velocity_mps=100, rcs_m2=2, range_migration=True)
    range_m = 300 - 100 * (100 + np.arange(len(echo))) / SLOW.sample_rate_hz
    np.testing.assert_allclose(np.abs(echo), np.sqrt(2) * (1000 / range_m) ** 2, rtol=0.01)


@pytest.mark.parametrize("speed_mps", [0.8, -1.6])
def test_a_walker_has_boulics_cycle_and_feet_at_two_to_three_times_its_speed(speed_mps):
    echo = carrier_echo(16, body="walker", velocity_mps=speed_mps)
    hertz, times_s, power = signal.spectrogram(
        echo, SLOW.sample_rate_hz, "hann", 2048, 1920, detrend=False, return_onesided=False
    )
    ratios = hertz * SLOW.wavelength_m / 2 / speed_mps
    mean = power.mean(axis=1) / power.mean(axis=1).sum()
    assert ratios @ mean == pytest.approx(1, abs=0.05)
    assert mean[(ratios > 2) & (ratios < 3)].sum() > 0.01
    assert mean[(ratios > 3.3) | (ratios < -0.7)].sum() < 1e-3

    feet = power[ratios > 2].sum(axis=0)
    rates_hz, flashes = signal.periodogram(feet, 1 / (times_s[1] - times_s[0]), "hann", 1 << 15)
    cycle_s = 1.346 / np.sqrt(abs(speed_mps) / (0.491 * 1.8))
    assert 2 / rates_hz[flashes.argmax()] == pytest.approx(cycle_s, rel=0.02)


@pytest.mark.parametrize(("body", "deviation_db"), [("walker", 3.9), ("drone", 3.7)])
def test_a_body_has_its_gain_and_the_deviation_of_3gpp(body, deviation_db):
    frame = otfs.Frame(delay_bins=16, doppler_bins=16, subcarrier_spacing_hz=25, carrier_hz=5.8e9)
    keys = {"body": body, "velocity_mps": 1.2, "gain_db": 7, "frame": frame}
    power = np.abs([carrier_echo(8, number=number, **keys) for number in range(60)]) ** 2
    if body == "drone":  # Its figure is of the hull's slow fading, and not of the blades' beat.
        power = power.reshape(-1, 20).mean(axis=1)
    assert 10 * np.log10(power.mean()) == pytest.approx(7, abs=0.7)
    assert np.std(10 * np.log10(power)) == pytest.approx(deviation_db, abs=0.7)


def test_a_drone_has_lines_at_its_blade_rate_out_to_the_tips_speed():
    velocities, power = spectrum(carrier_echo(1, body="drone", rotor_hz=60, velocity_mps=2))
    lines = (velocities - 2) / (2 * 60 * SLOW.wavelength_m / 2)
    blades = power[np.abs(lines) > 0.5].sum()
    assert 0.003 < blades / power.sum() < 0.5
    assert power[np.abs(lines - np.rint(lines)) > 0.05].sum() < 0.01 * blades
    tips = np.abs(velocities - 2) / (2 * np.pi * 60 * 0.12)
    assert power[(tips > 0.7) & (tips < 1.1)].sum() > 0.02 * blades
    assert power[tips > 1.25].sum() < 1e-3 * blades


@pytest.mark.parametrize("wind_mph", [7, 25])
def test_trees_have_billingsleys_spectrum(wind_mph):
    frame = otfs.Frame(delay_bins=16, doppler_bins=16, subcarrier_spacing_hz=25, carrier_hz=5.8e9)
    keys = {"body": "trees", "wind_mps": wind_mph * 0.44704, "frame": frame}
    echoes = np.array([carrier_echo(10, number=number, **keys) for number in range(24)])
    steady = 489.8 * wind_mph**-1.55 * 5.8**-1.21
    assert np.mean(np.abs(echoes) ** 2) == pytest.approx(1, abs=0.2)
    hertz, power = signal.periodogram(echoes, 400, "hann", detrend=False, return_onesided=False)
    scales = np.abs(hertz) * frame.wavelength_m / 2 / (0.1048 * (np.log10(wind_mph) + 0.4147))
    for beyond in (0.5, 1, 2, 3):
        share = power.mean(axis=0)[scales > beyond].sum() * 400 / len(hertz)
        assert share == pytest.approx(np.exp(-beyond) / (1 + steady), rel=0.2)


def test_a_car_is_four_metres_long():
    frame = otfs.Frame(subcarrier_spacing_hz=1.5e9 / 128, carrier_hz=77e9, oversampling=2)
    car = otfs.Target(body="car", range_m=30, velocity_mps=20)
    profile = np.abs(otfs.apply_channel(frame, np.eye(1, 500)[0], targets=[car], seed=seed(0))) ** 2
    peaks_m = signal.find_peaks(profile, height=0.02)[0] * frame.range_bin_m
    assert len(peaks_m) in (6, 7, 8)
    assert (peaks_m.min(), peaks_m.max()) == pytest.approx((28, 32), abs=0.1)


@pytest.mark.parametrize(("case", "shape"), [(1, 1), (3, 2)])
@pytest.mark.parametrize("range_migration", [False, True])
def test_swerling_power_is_chi_squared_and_new_in_each_frame(case, shape, range_migration):
    frame = otfs.Frame(delay_bins=4, doppler_bins=4, prefix_len=0)
    target = otfs.Target(range_m=0, swerling=case, range_migration=range_migration)
    echo = otfs.apply_channel(frame, np.ones(16 * 8000), targets=[target], seed=seed(0))
    gains = echo.reshape(-1, 16)
    np.testing.assert_allclose(gains[:, 0], gains[:, -1], rtol=1e-3)
    assert stats.kstest(np.abs(gains[:, 0]) ** 2, "gamma", (shape, 0, 1 / shape)).pvalue > 1e-6
    assert abs(np.mean(gains[1:, 0] * gains[:-1, 0].conj())) < 0.06


def test_the_block_gives_the_same_bodies_however_the_stream_is_cut():
    frame = otfs.Frame()
    sent = otfs.modulate(frame, otfs.make_grids(frame, frames=3))
    kinds = ("walker", "car", "drone", "trees")
    scene = {"targets": [otfs.Target(body=b, range_m=9, velocity_mps=2) for b in kinds], "seed": 3}
    echo = otfs.apply_channel(frame, sent, **scene)
    assert (
        flow.error_db(flow.run(otfs.channel(frame, **scene), sent, chunk=333).data(), echo) < -120
    )
    assert flow.error_db(otfs.apply_channel(frame, sent, **scene | {"seed": 4}), echo) > -10


def test_a_command_can_name_a_body():
    keys = {"body": "drone", "range_m": 90, "swerling": 3, "range_migration": True, "rotor_hz": 70}
    block, sent = otfs.channel(SLOW), np.ones(3000)
    block.to_basic_block()._post(pmt.intern("command"), pmt.to_pmt({"targets": [keys]}))
    expected = otfs.apply_channel(SLOW, sent, targets=[otfs.Target(**keys)])
    assert flow.error_db(flow.output(block, sent), expected) < -120


@pytest.mark.parametrize(
    "keys", [{"body": "cow"}, {"swerling": 2}, {"wind_mps": 0}, {"acceleration_mps2": np.nan}]
)
def test_an_impossible_body_is_refused(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        otfs.Target(range_m=10, **keys)


def test_what_cannot_move_a_body_refuses_it():
    walker, grid = [otfs.Target(range_m=10, body="walker")], otfs.make_grids(SLOW)
    for call in (
        lambda: otfs.apply_channel(SLOW, grid, targets=walker, model="ideal"),
        lambda: otfs.channel(SLOW, targets=walker, model="ideal"),
        lambda: otfs.channel(SLOW, model="ideal").set_targets(walker),
        lambda: otfs.python_blocks.channel(SLOW, targets=walker),
        lambda: otfs.crlb(SLOW, grid, targets=walker, snr_db=0),
    ):
        with pytest.raises(ValueError, match="body"):
            call()
