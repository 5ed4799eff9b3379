"""The calibration file, the measured response and its equalizer."""

import contextlib
import dataclasses
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import otfs
from gnuradio.otfs.radio import calibration
from gnuradio.otfs.radio.pulse import taps
from gnuradio.otfs.radio.response import design_equalizer, measure_response
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from support.air import noise
from support.chance import seeded

SAMPLE = Path(__file__).with_name("data") / "calibration-1.json"
ARRAY_SAMPLE = SAMPLE.with_name("calibration-1-antennas.json")
LAB = otfs.Frame(delay_bins=256, carrier_hz=5.8e9, oversampling=2)
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.just(10**400)
    | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


def opened(name="softradio 0 tx0:rx0", frame=LAB, *, clock_hz=200e6, lo_offset_hz=0.0):
    settings = SimpleNamespace(lo_offset_hz=lo_offset_hz)
    return SimpleNamespace(name=name, frame=frame, master_clock_hz=clock_hz, settings=settings)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("calibration") / "calibration.json"


def test_a_file_of_schema_1_still_reads_and_is_written_the_same(path):
    (entry,) = calibration.read(SAMPLE)
    assert entry.is_for(opened())
    assert entry.latency_holds
    assert entry.latency_samples == pytest.approx(157.3, abs=0.01)
    assert len(entry.response.gain_db) == 41
    calibration.write(path, [entry])
    assert json.loads(path.read_text()) == json.loads(SAMPLE.read_text())


def test_a_file_with_antennas_still_reads_and_is_written_the_same(path):
    errors = calibration.read_channels(ARRAY_SAMPLE, LAB, antennas=2)
    assert errors.gain_db == pytest.approx((0, -2), abs=0.1)
    assert errors.delay_s == pytest.approx((0, 30e-9), abs=2e-9)
    assert errors.leakage_phase_deg == pytest.approx((0, 110), abs=2)
    assert not errors.phases_hold
    calibration.write(path, calibration.read(ARRAY_SAMPLE))
    assert json.loads(path.read_text()) == json.loads(ARRAY_SAMPLE.read_text())
    for sample, antennas in ((ARRAY_SAMPLE, 3), (SAMPLE, 2)):
        with pytest.raises(ValueError, match=f"no calibration of {antennas} antennas at 5.8 GHz"):
            calibration.read_channels(sample, LAB, antennas=antennas)


@pytest.mark.parametrize(
    ("device", "changes"),
    [("B210 0 tx0:rx0", {}), (None, {"carrier_hz": 5.7e9}), (None, {"delay_bins": 128})],
)
def test_a_calibration_is_for_one_device_rate_and_frequency(device, changes):
    (entry,) = calibration.read(SAMPLE)
    frame = otfs.Frame(**{"delay_bins": 256, "carrier_hz": 5.8e9, "oversampling": 2} | changes)
    assert not entry.is_for(opened(device or entry.device, frame))


def test_an_entry_that_states_its_clock_and_offset_holds_only_for_them():
    (old,) = calibration.read(SAMPLE)
    new = dataclasses.replace(old, master_clock_hz=200e6, lo_offset_hz=0.0)
    assert calibration.choose([old, new], opened()) is new
    for other in (opened(clock_hz=184.32e6), opened(lo_offset_hz=1e6)):
        assert calibration.choose([new], other) is None
        assert calibration.choose([new, old], other) is old


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(path, encoding):
    path.write_text(SAMPLE.read_text(), encoding=encoding, newline="\r\n")
    assert calibration.read(path) == calibration.read(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"schema": 1', '"schema": 2', "schema 2"),
        ("gr-otfs calibration", "other", "format"),
        ('"latency_samples": ', '"latency_samples": NaN, "was": ', "latency_samples"),
        ('"gain_db": [', '"gain_db": [0, ', "equally long"),
        ("{", "[" * 100_000, "not a usable calibration file"),
    ],
    ids=["newer", "foreign", "nan", "ragged", "deep"],
)
def test_a_bad_file_is_refused_by_name(path, old, new, words):
    path.write_text(SAMPLE.read_text().replace(old, new, 1))
    with pytest.raises(ValueError, match=words):
        calibration.read(path)


def read_or_refuse(path):
    """Whatever is read must give a usable equalizer, and all else must be a ValueError."""
    entries = []
    with contextlib.suppress(ValueError):
        entries = calibration.read(path)
    for entry in entries:
        assert np.isfinite(design_equalizer(LAB, entry.response)).all()
        with contextlib.suppress(ValueError):
            assert not entry.channels or len(entry.channels.filters(LAB)) == entry.channels.antennas


@given(st.data(), JSON)
def test_fuzz_any_value_anywhere(path, data, value):
    node = document = json.loads(data.draw(st.sampled_from([SAMPLE, ARRAY_SAMPLE])).read_text())
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not isinstance(node[key], dict | list) or data.draw(st.integers(0, 5)) == 5:
            break
        node = node[key]
    node[key] = value
    path.write_text(json.dumps(document))
    read_or_refuse(path)


@given(st.integers(0, 2000), st.integers(0, 2000), st.binary(max_size=6))
def test_fuzz_any_bytes_anywhere(path, start, count, content):
    sample = SAMPLE.read_bytes()
    path.write_bytes(sample[:start] + content + sample[start + count :])
    read_or_refuse(path)


@pytest.mark.parametrize("factor", [1, 2, 4])
def test_the_equalizer_flattens_a_measured_response(factor):
    frame, rng = otfs.Frame(oversampling=factor), seeded(0)
    radio = np.array([0.15j, 1, 0.2, -0.1 + 0.05j])
    tx = signal.upfirdn(factor * taps(frame), noise(rng, 40_000, snr_db=0), up=factor)
    rx = 0.1j * np.convolve(np.pad(tx, (19, 0)), radio)
    rx += noise(rng, len(rx), snr_db=60) + 0.02
    response = measure_response(frame, tx=tx, rx=rx, latency_samples=20 / factor)
    cycles = np.linspace(-0.48, 0.48, 50) / factor
    equalizer = design_equalizer(frame, response)
    both = signal.freqz(np.convolve(radio, equalizer), worN=cycles, fs=1)[1]
    both *= np.exp(2j * np.pi * cycles * (1 + len(equalizer) // 2))
    assert np.abs(both / both.mean() - 1).max() < 0.015
