"""Each impairment against its closed form, and all of them in `otfs simulate`."""

import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.filter import firdes
from gnuradio.otfs import _native
from scipy import signal

from support import command
from support.air import noise
from support.chance import seed, seeded
from support.softradio import score_lab, spoilt_frames

FRAME = otfs.Frame()
COUNT = 100_000
TIME = np.arange(COUNT)


def through(samples, *, chunk=10**6, **settings):
    """What comes back over a unit direct path, with NaN where samples were lost."""
    impairments = _native.Impairments()
    impairments.seed = seed(0)
    for key, value in settings.items():
        setattr(impairments, key, value)
    scene = _native.Scene(FRAME, [otfs.Target(range_m=0)], None, False, 1, 0)
    radio = _native.ImpairedRadio(FRAME, scene, impairments)
    padded = np.pad(samples, (0, 2 * radio.look_ahead))
    received, piece = np.full(2 * len(padded), np.nan, np.complex64), np.empty(chunk, np.complex64)
    for start in range(0, len(padded), chunk):
        radio.push(padded[start : start + chunk])
        while count := radio.pull(piece):
            received[radio.position - count : radio.position] = piece[:count]
    return received[: len(samples)]


def tone(cycles):
    return np.exp(2j * np.pi * cycles * TIME)


def gain_at(samples, cycles):
    return np.mean((samples * tone(-cycles))[10_000:-10_000])


@pytest.mark.parametrize("level", [0.1, 2, 20])
def test_the_amplifier_follows_rapps_curve(level):
    received = through(level * tone(0.01), saturation_db=20 * np.log10(2))
    assert gain_at(received, 0.01) == pytest.approx(level / (1 + (level / 2) ** 4) ** 0.25, 1e-3)


def test_an_interfering_tone():
    received = through(np.zeros(COUNT), tone_db=20, tone_hz=-0.13 * FRAME.sample_rate_hz)
    assert received == pytest.approx(10 * tone(-0.13), abs=1e-3)


def test_interfering_bursts():
    received = through(np.zeros(COUNT), burst_db=20, burst_s=1e-4, burst_duty=0.25)
    assert np.all(np.count_nonzero(received.reshape(-1, 2000), axis=1) == 500)
    assert np.mean(np.abs(received) ** 2) == pytest.approx(25, rel=0.05)


@pytest.mark.parametrize("cycles", [0.01, -0.2, 0.4])
def test_latency_and_rolloff(cycles):
    expected = 10 ** (-6 * (2 * cycles) ** 2 / 20) * np.exp(-2j * np.pi * cycles * 157.3)
    received = through(tone(cycles), latency_samples=157.3, rolloff_db=6)
    assert gain_at(received, cycles) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("kind", ["butterworth", "chebyshev", "fir"])
def test_a_filter_is_the_textbooks_without_its_delay(kind):
    cycles = np.array([0, 1e-5, 0.05, -0.17, 0.29, 0.31, -0.4])
    if kind == "fir":
        expected = signal.freqz(firdes.low_pass(1, 1, 0.3, 0.075), worN=cycles, fs=1)[1]
    elif kind == "butterworth":
        expected = signal.freqs(*signal.butter(5, 0.3, analog=True), cycles)[1]
    else:
        expected = signal.freqs(*signal.cheby1(5, 1, 0.3, analog=True), cycles)[1]
    expected *= np.exp(-1j * np.angle(expected[1]) * cycles / cycles[1])
    received = through(sum(map(tone, cycles[2:])), filter=kind, filter_bandwidth=0.6)
    gains = [gain_at(received, each) for each in cycles[2:]]
    np.testing.assert_allclose(gains, expected[2:], atol=1e-3)


def test_ripple_is_peak_to_peak():
    received = through(tone(1 / 3) + tone(-1 / 6), ripple_db=2)
    levels_db = [20 * np.log10(abs(gain_at(received, cycles))) for cycles in (1 / 3, -1 / 6)]
    assert levels_db == pytest.approx([1, -1], abs=0.01)


@pytest.mark.parametrize("ppm", [20, -1000])
def test_a_clock_scales_every_frequency_and_a_carrier_offset_shifts_it(ppm):
    cycles = np.array([0.013, -0.31, 0.42])
    offsets = {"sample_clock_ppm": ppm, "carrier_offset_hz": -1234}
    sent = sum(map(tone, cycles))
    received = through(sent, **offsets)
    expected = sum(map(tone, cycles / (1 + ppm / 1e6) - 1234 / FRAME.sample_rate_hz))
    assert np.abs(received - expected)[10_000:-10_000].max() < 5e-3
    np.testing.assert_array_equal(through(sent, chunk=777, **offsets), received)


def test_a_shake_is_a_sinusoid_on_the_leakages_phase(tmp_path):
    keys = ("leakage_db=0", "shake_deg=3", "shake_hz=300")
    flags = command.sets(
        "scene.targets=[]", "scene.snr_db=none", *(f"impairments.{key}" for key in keys)
    )
    command.reports("simulate", "--frames", 3, "--record", tmp_path / "shake", *flags)
    sent, received = (
        np.fromfile(tmp_path / f"shake-{end}.sigmf-data", np.complex64) for end in ("tx", "rx")
    )
    expected_deg = 3 * (np.cos(2 * np.pi * 300 * np.arange(len(sent)) / FRAME.sample_rate_hz) - 1)
    assert np.abs(received - sent * np.exp(1j * np.radians(expected_deg))).max() < 2e-3


def test_iq_imbalance_dc_and_noise():
    ratio = 10 ** (0.5 / 20) * np.exp(1j * np.radians(3))
    received = through(tone(0.1), iq_gain_db=0.5, iq_phase_deg=3, dc_power=0.01)
    image = abs(gain_at(received, -0.1) / gain_at(received, 0.1))
    assert image == pytest.approx(abs((1 - ratio) / (1 + ratio)), rel=0.01)
    assert abs(gain_at(received, 0)) == pytest.approx(0.1, rel=0.01)
    quiet = through(0 * TIME, noise_power=2, gain_db=-10)
    assert np.var(quiet) == pytest.approx(0.2, rel=0.02)


def test_phase_noise_has_its_rms_and_its_corner():
    carrier = np.ones(4 * COUNT)  # Each tolerance is then over six standard errors.
    phase = np.angle(through(carrier, phase_noise_deg=2, phase_noise_corner_hz=1e5), True)
    assert phase.std() == pytest.approx(2, rel=0.03)
    hertz, density = signal.welch(phase, FRAME.sample_rate_hz, nperseg=2048, detrend=False)
    for centre in (3e4, 1e5, 4e5):
        near = np.abs(hertz - centre) < 2e4
        expected = 2 * 2**2 / (np.pi * 1e5) / (1 + (hertz[near] / 1e5) ** 2)
        assert np.mean(density[near] / expected) == pytest.approx(1, abs=0.15)


def test_the_converter_rounds_and_clips():
    samples = 1.2 * tone(0.01237)
    values = through(samples, adc_bits=12).view(np.float32)
    np.testing.assert_array_equal(values * 2048, np.rint(values * 2048))
    expected = np.clip(samples.view(float), -1, 1)
    assert np.abs(values - expected).max() < 0.55 / 2048


def test_gaps_fall_where_asked_for_any_chunking():
    samples = noise(seeded(0), COUNT, snr_db=0)
    faults = {"overflow_period": 30_000, "underflow_period": 22_000, "gap_samples": 501}
    expected = np.where((TIME - 11_000) % 22_000 < 501, 0, samples)
    expected[(TIME % 30_000 < 501) & (TIME >= 30_000)] = np.nan
    np.testing.assert_allclose(through(samples, **faults), expected, atol=1e-3)
    faults |= {"noise_power": 1, "phase_noise_deg": 1, "latency_samples": 3.3}
    np.testing.assert_array_equal(through(samples, chunk=777, **faults), through(samples, **faults))


def test_preset_lab_can_be_rehearsed_with_every_impairment():
    impairments = {
        "latency_samples": 1_300_000.37,
        "rolloff_db": 3,
        "dc_db": 25,
        "iq_gain_db": 0.1,
        "iq_phase_deg": 1,
        "phase_noise_deg": 0.2,
        "adc_bits": 12,
    }
    flags = command.sets("preset=lab", *(f"impairments.{k}={v}" for k, v in impairments.items()))
    reports = command.reports("simulate", "--seed", seed(0), "--frames", 10, *flags)
    assert [report["frame"] for report in reports] == list(range(10))
    found, false = score_lab(reports)
    assert found == 1
    assert false <= 0.2


def test_a_rehearsal_loses_the_spoilt_frames_and_no_others():
    flags = command.sets(
        "impairments.latency_samples=157.3",
        "impairments.leakage_db=20",
        "impairments.overflow_every_s=0.01",
        "impairments.underflow_every_s=0.016",
        "receiver.offset_samples=auto",
        "receiver.clutter_bins=8",
    )
    reports = command.reports("simulate", "--seed", seed(0), "--frames", 40, *flags)
    hit, near = spoilt_frames(
        frames=40,
        frame_len=FRAME.frame_len,
        latency=157.3,
        gap=1000,
        overflow_period=50_000,
        underflow_period=80_000,
    )
    assert hit <= set(range(40)) - {report["frame"] for report in reports} <= near
    for report in reports:
        target = min(report["targets"], key=lambda target: abs(target["range_m"] - 428.4))
        assert target["range_m"] == pytest.approx(428.4, abs=1.5)
        assert np.hypot(target["gain_re"], target["gain_im"]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["impairments.adc_bits=99"], "impairments.adc_bits"),
        (["impairments.shake_deg=1"], "impairments.leakage_db"),
        (["impairments.filter_bandwidth_hz=1e6"], "impairments.filter"),
        (["impairments.filter=fir", "impairments.filter_bandwidth_hz=4"], "filter_bandwidth_hz"),
        (["impairments.carrier_offset_hz=24e9"], "carrier_offset_hz"),
        (["impairments.overflow_every_s=1e-6"], "gap_samples"),
        (["impairments.dc_db=0", "scene.channel=ideal"], "scene.channel"),
    ],
)
def test_an_impossible_rehearsal_is_refused(overrides, words):
    assert words in command.refusal("simulate", *command.sets(*overrides))
